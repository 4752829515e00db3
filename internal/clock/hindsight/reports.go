package hindsight

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// minWitnesses is the number of reports that it takes to tell their kind.
const minWitnesses = 3

// Verdict says what a track's sender reports are worth.
type Verdict string

// The verdicts. Only usable reports show the encoder delay.
const (
	ReportsNone       Verdict = "none"
	ReportsUsable     Verdict = "usable"
	ReportsAtSend     Verdict = "at-send"
	ReportsFrozen     Verdict = "frozen"
	ReportsLastPacket Verdict = "last-packet"
	ReportsUnrelated  Verdict = "unrelated"
	ReportsErratic    Verdict = "erratic"
)

// reportFindings is what a track's reports have shown.
type reportFindings struct {
	verdict   Verdict
	witnesses int
	// panels has one entry for each floor.
	panels []panel
	// agreed are the honest reports of the latest floor that has any, and stale those that repeat the last packet.
	agreed, stale        []sighting
	spread, othersSpread spread
	// claimed is the longest delay that reports allow which contradict each other.
	claimed float64
}

// sighting is a report, as seen against the envelope.
//
// The encoder delay is at least low, since the report may have been held up but cannot have come early. It is at most
// high, since the frame before the report had been sent already. That holds however late both arrived. But high leaves
// out the time that a frame takes to cross the link, and the tick of a coarse clock, so most allows for those.
type sighting struct {
	*Report
	x, envelope      float64
	low, high, upper float64
	blur             float64
	// behind is how late the frame before it was.
	behind float64
	floor  int
	// straddles means that the stamps may have changed between that frame and the one the report names.
	straddles bool
	// ahead means that the frame it names is not nearly due, so that the stamps have time to change yet.
	ahead bool
}

// placeReports places the reports, and sorts out those that cannot be honest.
func (f *fitter) placeReports() (honest []sighting, flawed map[Verdict]int) {
	honest, flawed = make([]sighting, 0, len(f.track.Reports)), map[Verdict]int{}
	newest := f.points[len(f.points)-1].x
	var scatter float64
	if f.rough() {
		scatter = f.scatter
	}
	// A link that keeps up takes less for a frame than the time from one frame to the next.
	var crossing float64
	if !f.track.Audio {
		crossing = f.interval()
	}
	for i := range f.track.Reports {
		r := &f.track.Reports[i]
		s, sent := sighting{Report: r, x: f.between(r.Position)}, f.x(r.After.Position)
		if r.Flaw == Repeats {
			s.x = f.x(r.Position)
		} else if !f.rough() && f.peak == 0 {
			s.x += sent - f.between(r.After.Position)
		}
		s.envelope, s.floor = f.envelope(s.x), f.floorIndex(sent)
		s.low, s.high = s.envelope-f.since(r.Arrival), s.envelope-f.envelope(sent)+scatter
		s.behind = f.since(r.After.Arrival) - f.envelope(sent)
		if r.After.Arrival > r.Arrival {
			// It came before the first frame, so only the other track can show a queue.
			s.high, s.behind = max(s.high, s.low+UnknownDelay.Seconds()), f.other.lateness(f.since(r.Arrival))
		}
		d := f.doubtAt(s.x)
		s.blur = r.Blur.Seconds() + f.floorAt(s.x).slackAt(s.x) - f.minSlack + max(d.late, d.early)
		// Stamps that jitter can hide a gap in the sound, and the report is then placed wrongly by as much.
		for i := 1; r.Blur > 0 && i <= s.floor; i++ {
			s.blur += math.Abs(f.floors[i].rise)
		}
		if !f.floors[len(f.floors)-1].measured.Known() {
			s.blur += max(0, s.x-newest) // the pace is only a guess
		}
		var skips bool
		if f.stampKind() == StampsCounted {
			s.blur += crossing
			beat := int64(crossing * f.rate)
			skips = f.passedBy(max(r.Position, r.After.Position)+2*beat) > f.passedBy(min(r.Position, r.After.Position)-beat)
		}
		s.upper = s.high + s.blur + UsualTick + crossing
		s.ahead = s.x > newest+shortestFloor/2
		s.straddles = skips || f.floorIndex(s.x) != s.floor || f.unsure(sent, s.x+UsualTick, f.track.Audio) > 0 ||
			f.hidesJump(r) || s.ahead && f.jumpsIn(newest-(s.x-sent)*2, newest) ||
			len(f.runs) > 0 && f.runs[f.runAt(r.Position)].uneven

		switch {
		case r.Flaw == Frozen:
			flawed[ReportsFrozen]++
		case r.Flaw == Repeats:
			flawed[ReportsLastPacket]++
			f.stale = append(f.stale, s)
		case s.high > 2*longestDelay && !f.floors[0].measured.Known():
		case s.high > 2*longestDelay || s.low > longestDelay || s.high < -f.track.Packet.Seconds()-2*coarsestTick-f.peak:
			flawed[ReportsUnrelated]++
		default:
			honest = append(honest, s)
		}
	}
	return honest, flawed
}

// lateness returns how late the last point before a time was, or 0 if there is none.
func (f *fitter) lateness(at float64) float64 {
	if f == nil || at <= f.points[0].y {
		return 0
	}
	p := f.points[firstFrom(f.points, at, func(p point) float64 { return p.y })-1]
	return f.floorAt(p.x).above(p)
}

// hidesJump reports whether a report may count from stamps that had jumped, which the frames were yet to show.
func (f *fitter) hidesJump(r *Report) bool {
	breaks := f.track.Breaks[firstFrom(f.track.Breaks, r.After.Position, func(b Break) int64 { return b.Position }):]
	reach := r.Position + int64(UsualTick*f.rate)
	// Only the next frame can show a jump.
	if next := max(1, f.frameAt(max(r.After.Position+1, reach))); next < len(f.track.Stamps) {
		reach = f.track.Stamps[next]
	}
	for _, b := range breaks {
		if float64(b.Position-reach) > longestDelay*f.rate {
			break
		}
		if b.Jump != 0 && math.Abs(float64(b.Jump)) < longestDelay*f.rate && b.Position <= reach+max(0, -b.Jump) {
			return true
		}
	}
	return false
}

// sortReports finds the reports that agree with each other in each floor, and gives the track a first verdict.
func (f *fitter) sortReports() {
	honest, flawed := f.placeReports()
	f.verdict = ReportsNone
	votes := len(honest)
	f.witnesses = len(f.track.Reports)
	for _, v := range []Verdict{ReportsUnrelated, ReportsLastPacket, ReportsFrozen} {
		if flawed[v] > votes || flawed[v] > 0 && flawed[v] == votes && v == ReportsLastPacket {
			f.verdict, votes = v, flawed[v]
		}
	}
	// The first of a frozen camera's reports may have been true. Among other lies, an honest one is chance.
	if f.verdict != ReportsNone && f.verdict != ReportsFrozen {
		honest = nil
	}
	f.panels = make([]panel, len(f.floors))
	for i := range f.panels {
		own := honest[:firstFrom(honest, i+1, func(s sighting) int { return s.floor })]
		honest = honest[len(own):]
		p := &f.panels[i]
		p.size = len(own)
		p.agreed, p.verdict = agree(own)
		if len(p.agreed) > 0 {
			f.agreed, p.spread = p.agreed, spreadOf(p.agreed, max(UsualTick, 8*f.finder.tolerance))
		}
		if len(p.spread.all) > len(f.spread.all) {
			f.spread = p.spread
		}
		if p.verdict == ReportsErratic {
			f.claimed = max(f.claimed, slices.MaxFunc(own, func(a, b sighting) int { return cmp.Compare(a.high, b.high) }).high)
		}
	}
}

// panel is the reports of one floor that may be honest.
type panel struct {
	size    int
	agreed  []sighting
	verdict Verdict
	spread  spread
}

// weighReports gives each floor the encoder delay that its own reports show, and the track the verdict of the floor
// that has the most.
func (f *fitter) weighReports() {
	frozen, largest := f.verdict == ReportsFrozen, 0
	for i, p := range f.panels {
		f.floors[i].encoder = unknown
		if len(p.agreed) > 0 {
			f.floors[i].encoder, p.verdict = f.weigh(&f.floors[i], p.agreed, p.spread)
		}
		if frozen && p.verdict != ReportsUsable {
			f.floors[i].encoder = unknown
		} else if p.size > largest && !frozen {
			f.verdict, largest = p.verdict, p.size
		}
	}
	if f.verdict == ReportsUsable || f.verdict == ReportsAtSend {
		f.witnesses = due(f.agreed)
	}
	// A few reports say less than the many of earlier connections did.
	if known := f.track.KnownDelay; f.witnesses < minWitnesses && !known.shown() &&
		(known.Reports == ReportsAtSend || known.Reports == ReportsLastPacket) && f.lastDelay().doubts(known) {
		f.verdict = known.Reports
	}
}

// due counts the reports whose frames have come.
func due(reports []sighting) int {
	if i := slices.IndexFunc(reports, func(s sighting) bool { return s.ahead }); i >= 0 {
		return i
	}
	return len(reports)
}

// agree returns the most reports that allow one and the same delay, if they are a majority.
func agree(all []sighting) ([]sighting, Verdict) {
	clean := slices.DeleteFunc(slices.Clone(all), func(s sighting) bool { return s.straddles })
	if len(clean) == 0 {
		return nil, ReportsNone
	}
	if due(clean) >= minWitnesses {
		clean = clean[:due(clean)]
	}
	allows := func(s sighting, delay float64) bool { return s.low-s.blur <= delay && delay <= s.upper }
	delay := slices.MinFunc(clean, func(a, b sighting) int { return cmp.Compare(a.upper, b.upper) }).upper
	votes := 0
	if !slices.ContainsFunc(clean, func(s sighting) bool { return !allows(s, delay) }) {
		return clean, ReportsUsable
	}
	// The best delay is at the high end of some report's range. A sample of them finds it as well as all.
	const maxTried = 32
	for i := len(clean) - 1; i >= 0; i -= 1 + len(clean)/maxTried {
		tried, count := clean[i].upper, 0
		for _, s := range clean {
			if allows(s, tried) {
				count++
			}
		}
		if count > votes {
			delay, votes = tried, count
		}
	}
	if 2*votes <= len(clean) {
		return nil, ReportsErratic
	}
	return slices.DeleteFunc(clean, func(s sighting) bool { return !allows(s, delay) }), ReportsUsable
}

// weigh takes the encoder delay from the least delayed of a floor's reports.
func (f *fitter) weigh(fl *floor, reports []sighting, own spread) (estimate, Verdict) {
	best, high, upper, behind := leastDelayed(reports), math.Inf(1), math.Inf(1), 0.0
	n := float64(len(reports))
	for _, s := range reports {
		behind += min(max(0, s.behind), 8*f.finder.tolerance) / n
		high, upper = min(high, s.high+s.blur), min(upper, s.upper)
	}
	e := estimate{best.low, best.low - best.blur,
		min(max(upper, high+2*coarsestTick), best.low+own.unseen(f.othersSpread))}
	e.upper = max(e.upper, e.value) + best.blur
	if n := due(reports); n > 0 {
		sure := leastDelayed(reports[:n])
		e.lower = sure.low - sure.blur
	}
	// Stamps that jitter can hide a jump, after which the reports are placed wrongly.
	if best.Blur > 0 {
		e.lower = min(e.lower, high-3*best.blur)
	}
	// What makes reports late may be a coarse clock, which makes the stamps early too.
	e.lower -= min(e.upper-e.value-best.blur, max(0, coarsestTick-own.coarseness(f.othersSpread)))
	if f.stampKind() == StampsCounted || f.hidesSkips {
		// A report cannot count the skips that are yet to come.
		e.lower -= e.value/3 + f.interval()
	} else if f.countable() && !hasPace(fl, 1) && fl.span()*fl.slope < patience {
		e.lower -= e.value / 3
	}
	interval := f.interval()
	if len(own.all) == 0 && best.high-e.value > 2*interval {
		e.moveTo(min(high, best.high) - interval)
	}

	// The time that a frame takes to cross a slow link is in low, and could pass for an encoder delay. The order of
	// reports and frames shows a true one, and so does a link that is known to be fast.
	lower := max(shortestDelay-f.track.Packet.Seconds(), 0)
	fastest, _ := f.fastestTrip(fl.at(fl.from), fl.at(fl.to))
	proven := max(high-interval*(1-math.Pow(risk, 1/n)), best.low-min(packetsPerReply*fastest, interval))
	verdict := ReportsUsable
	if e.value+3*behind/n < lower || !f.track.Audio && high < lower {
		verdict = ReportsAtSend
	}
	// One report alone may be from an unrelated base, or the first of many that are frozen.
	if verdict == ReportsAtSend || due(reports) < 2 || best.low < lower ||
		!f.track.Audio && min(best.low-best.blur, proven) < lower || f.followsStamps() {
		e.lower, e.upper = min(e.lower, 0), max(e.upper, e.value+UnknownDelay.Seconds())
	}
	return e, verdict
}

// followsStamps reports whether frames that are stamped late also arrive late. They are then stamped as they leave the
// encoder, and no report can show how long that takes.
func (f *fitter) followsStamps() bool {
	if f.stampKind() != StampsOnFetch {
		return false
	}
	var sum float64
	for _, p := range f.track.Points {
		sum += f.between(p.Position) - f.x(p.Position)
	}
	// The points are the least delayed frames, so their stamps are early too.
	n := float64(len(f.track.Points))
	return f.peak > 2*f.scatter || sum/n < f.scatter*(1/math.Sqrt(n)-0.25)
}

// interval is the usual time from one frame or packet to the next.
func (f *fitter) interval() float64 {
	if len(f.runs) == 0 {
		return f.track.Packet.Seconds()
	}
	return max(f.period(math.MaxInt64), f.meanPeriod(len(f.runs)-1)) * f.floors[len(f.floors)-1].slope
}

// ownPace returns the rate of the stamps against the camera's own clock, from the reports between two places.
func (f *fitter) ownPace(from, to float64) (Rate, bool) {
	var reports []*Report
	for i := range f.track.Reports {
		r := &f.track.Reports[i]
		x := f.x(r.After.Position)
		if r.Flaw == NoFlaw && r.CameraTime != 0 && x >= from && x <= to {
			reports = append(reports, r)
		}
	}
	pace := func(a, b *Report) float64 {
		return (f.between(b.Position) - f.between(a.Position)) / (float64(b.CameraTime-a.CameraTime) / 1e9)
	}
	var paces []float64
	for i := 1; i < len(reports); i++ {
		if reports[i].CameraTime-reports[i-1].CameraTime > 0.5e9 &&
			!f.jumpsIn(f.x(reports[i-1].After.Position), f.between(reports[i].Position)) {
			paces = append(paces, pace(reports[i-1], reports[i]))
		}
	}
	if len(paces) == 0 || median(paces) <= 0 {
		return Rate{}, false
	}
	// The median passes over a step of either clock. With no step, the whole span is more exact.
	first, last := reports[0], reports[len(reports)-1]
	usual, span := median(paces), float64(last.CameraTime-first.CameraTime)/1e9
	blur := 1/f.rate + (first.Blur+last.Blur).Seconds()/3
	if span > 0 && math.Abs(pace(first, last)-usual) <= 2*blur*float64(len(paces))/span {
		return Rate{PPM: (pace(first, last) - 1) * 1e6, Sigma: blur / span * 1e6}, true
	}
	return Rate{PPM: (usual - 1) * 1e6, Sigma: crystalRange * 1e6}, true
}

// IsEncoderDelay reports whether a camera can take that long from capturing a frame to sending it.
func IsEncoderDelay(d time.Duration) bool {
	return d.Seconds() >= shortestDelay && d.Seconds() <= longestDelay
}
