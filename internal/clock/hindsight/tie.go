package hindsight

import (
	"cmp"
	"math"
	"slices"
)

// The camera's clock ties its tracks together with no network in between. This file uses that to keep sound and
// picture in step when each alone is uncertain. Some cameras give each track a clock of its own, so the tie counts only
// where the arrivals bear it out.

// shareRates lets each track gain from the other's arrivals. Both then err alike.
func shareRates(video, audio *fitter) {
	// Some cameras work out the RTP time of a report from the nominal rate.
	const believedPPM = 20
	v, a := &video.floors[len(video.floors)-1], &audio.floors[len(audio.floors)-1]
	videoPace, videoKnown := video.ownPace(v.from, v.to)
	audioPace, audioKnown := audio.ownPace(a.from, a.to)
	if !videoKnown || !audioKnown || !v.measured.Known() || !a.measured.Known() || video.slip > 0 {
		return
	}
	ratio := videoPace.slope() / audioPace.slope()
	tie := math.Hypot(math.Hypot(videoPace.Sigma, audioPace.Sigma), believedPPM)
	shareEstimates := func(r Rate, ratio float64) Rate {
		return Rate{PPM: (1e6+r.PPM)*ratio - 1e6, Sigma: math.Hypot(r.Sigma, tie)}
	}
	// On a thin link, one track's packets can wait behind the other's for minutes, and then arrive at its rate.
	apart := math.Abs((1e6+v.rate.PPM)*ratio-1e6-a.rate.PPM) -
		3*math.Hypot(math.Hypot(videoPace.Sigma, audioPace.Sigma), math.Hypot(v.rate.Sigma, a.rate.Sigma))
	if apart > crystalRange*1e6 {
		return // a clock was stepped
	}
	for _, fl := range []*floor{v, a} {
		fl.slack += min(max(0, apart)*1e-6*fl.span(), 2*coarsestTick)
	}
	videoRate, audioRate := v.rate.With(shareEstimates(a.rate, 1/ratio)), a.rate.With(shareEstimates(v.rate, ratio))
	video.finder.tilt(v, videoRate)
	audio.finder.tilt(a, audioRate)
}

// tieDelays makes the two encoder delays differ by as much as the camera's clock says.
func tieDelays(video, audio *fitter) {
	apart, tied := measureTie(video.tieReports(), audio.tieReports())
	if !tied {
		return
	}
	v, a := video.lastDelay(), audio.lastDelay()
	surplus := v.value - a.value - apart
	// The track whose delay is too short by the tie had the more delayed reports, or none that show the present.
	other, own := video, audio
	if surplus < 0 {
		other, own, surplus = audio, video, -surplus
	}
	short, long := &own.floors[len(own.floors)-1].encoder, &other.floors[len(other.floors)-1].encoder
	reported := own.basis == BasisReports && other.basis == BasisReports
	switch {
	case own.basis == BasisArrivals && surplus < UnknownDelay.Seconds():
		if !own.pinned || surplus > sameDelay {
			own.constant.moveTo(own.constant.value + surplus)
			own.constant.upper += surplus
		}
		own.tied = own.verdict == ReportsLastPacket
	case reported && surplus <= own.explicable(*short):
		// The reports of both now measure one thing.
		unseen := own.spread.later(surplus).with(other.spread).unseen(spread{}) + own.blur() + other.blur()
		if len(own.spread.all) == 0 {
			short.lower -= surplus // all its reports were held up, so its delay may have been too long already
		}
		short.moveTo(short.value + surplus)
		short.upper += surplus
		sure := max(short.width(), long.width()) < UnknownDelay.Seconds()
		if sure && len(own.spread.all) == len(own.agreed) && len(other.spread.all) == len(other.agreed) {
			short.upper, long.upper = min(short.upper, short.value+unseen), min(long.upper, long.value+unseen)
		}
	case reported && own.allowsLately(short.value+surplus):
		short.upper = max(short.upper, short.value+surplus+min(long.upper-long.value, surplus))
	}
}

// lastDelay is the encoder delay at the end.
func (f *fitter) lastDelay() estimate { return f.floors[len(f.floors)-1].encoder.plus(f.constant) }

// blur is the least with which one of the honest reports is placed.
func (f *fitter) blur() float64 {
	return slices.MinFunc(f.agreed, func(a, b sighting) int { return cmp.Compare(a.blur, b.blur) }).blur
}

// allowsLately reports whether all the latest honest reports leave room for a delay.
func (f *fitter) allowsLately(delay float64) bool {
	return !slices.ContainsFunc(f.agreed, func(s sighting) bool { return s.upper < delay })
}

// explicable is how much of a delay the network can have hidden from a track's reports.
func (f *fitter) explicable(e estimate) float64 {
	var behind float64
	for _, s := range f.agreed {
		behind += max(0, s.behind) / float64(len(f.agreed))
	}
	return min(e.upper-e.value, 12*behind+3*f.finder.tolerance+f.agreed[len(f.agreed)-1].blur)
}

// tieReports returns the reports of the last floor that pair a position with the camera's clock.
func (f *fitter) tieReports() (reports []sighting) {
	all := f.agreed
	if f.verdict == ReportsLastPacket && pairsAreTrue(f.stale) {
		all = f.stale
	} else if f.verdict != ReportsUsable && f.verdict != ReportsAtSend {
		return nil
	}
	for _, s := range all {
		if s.floor == len(f.floors)-1 && s.CameraTime != 0 {
			reports = append(reports, s)
		}
	}
	return reports
}

// pairsAreTrue reports whether reports that repeat the last packet give that packet's own time. The camera's clock
// then keeps step with their stamps. If they give the present time, it keeps step with their arrivals.
func pairsAreTrue(stale []sighting) bool {
	var byStamps, byArrivals []float64
	for i := 1; i < len(stale); i++ {
		a, b := stale[i-1], stale[i]
		elapsed := float64(b.CameraTime-a.CameraTime) / 1e9
		byStamps = append(byStamps, b.envelope-a.envelope-elapsed)
		byArrivals = append(byArrivals, (b.Arrival-a.Arrival).Seconds()-elapsed)
	}
	spread := func(values []float64) float64 { return quantile(values, 0.75) - quantile(values, 0.25) }
	return len(byStamps) >= 2 && spread(byStamps) < spread(byArrivals)/2
}

// measureTie returns how much later a frame arrives than the sound of the same moment.
func measureTie(video, audio []sighting) (apart float64, tied bool) {
	if len(video) == 0 || len(audio) == 0 {
		return 0, false
	}
	since := func(a, b sighting) float64 { return float64(b.CameraTime-a.CameraTime) / 1e9 }
	var paces, ties []float64
	for i := 1; i < len(video); i++ {
		if elapsed := since(video[i-1], video[i]); elapsed > 0.5 {
			paces = append(paces, (video[i].envelope-video[i-1].envelope)/elapsed)
		}
	}
	// With no pace for the camera's clock, only reports made together can be compared.
	pace, farthest := 1.0, 0.2
	if len(paces) > 0 {
		pace, farthest = median(paces), patience
	}
	var blur float64
	nearest := 0
	for _, a := range audio {
		for nearest+1 < len(video) && (video[nearest+1].Arrival-a.Arrival).Abs() < (video[nearest].Arrival-a.Arrival).Abs() {
			nearest++
		}
		if v := video[nearest]; math.Abs(since(a, v)) <= farthest {
			ties, blur = append(ties, v.envelope-a.envelope-pace*since(a, v)), max(blur, a.Blur.Seconds())
		}
	}
	if len(ties) == 0 {
		return 0, false
	}
	// Reports that pair the last packet with the present time scatter by a frame's length, and tie nothing.
	const straight = 0.003
	return median(ties), quantile(ties, 0.75)-quantile(ties, 0.25) <= straight+blur
}
