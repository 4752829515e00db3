package model

import (
	"cmp"
	"math"
	"slices"
	"time"

	"genlock/internal/clock/hindsight"
)

const (
	// evidenceSpan is how far back the live fit looks. Memory and work are bounded by it.
	evidenceSpan = 256 * time.Second
	// A bucket of frames gives one point. Buckets start narrow, so that the rate is known soon.
	firstBucket, lastBucket = 125 * time.Millisecond, 500 * time.Millisecond
	// The fit is repeated ever more seldom while frames arrive as it foretells.
	longestRefit = 32 * time.Second
	// maxEvidence bounds each list, if a camera sends far more than it should.
	maxEvidence = 1 << 16
)

// Log is what one connection has shown of one track.
type Log struct {
	track    *Track
	evidence hindsight.Track
	dating   *hindsight.Dating

	born      UST
	frames    int
	lastTicks MSC
	// newest is the last frame that moved the frontier, and residual how late it was.
	newest   hindsight.Point
	residual time.Duration
	// recent holds the last arrivals, and jitter is how late they are on average.
	recent   [32]hindsight.Point
	arrivals int
	jitter   time.Duration
	// creep is how much less late a frame usually is than the one before, as it is where a fit smooths over skips.
	creep time.Duration

	// stairs are the last frame of the bucket before, and those of the open one that no later frame has caught up with.
	stairs []stair

	// expected is the last position that arrived when the fit said it would, at expectedAt.
	expected   int64
	expectedAt hindsight.Instant
	// misses counts the buckets in a row that the fit did not foretell.
	misses int
	// strays counts the stamps of the open bucket that were off the beat.
	strays int
	fitted hindsight.Instant
	// news is set when the fit lacks something that may change it.
	news bool
	// announced is the position up to which changes have been reported.
	announced int64

	// stamped holds the last stamps, and correction is what to add to them for the best time.
	stamped    []stamped
	correction time.Duration
}

// stair is a frame with its number, and how late it was for the fit.
type stair struct {
	hindsight.Point
	number   int
	residual time.Duration
}

func newLog(t *Track) *Log {
	c := t.config
	return &Log{track: t, announced: math.MinInt64, evidence: hindsight.Track{Setup: hindsight.Setup{
		Rate: t.counterRate(), Audio: t.isAudio(), Device: c.Device, Latency: c.Latency, Offset: c.Offset,
	}}}
}

func (l *Log) span(positions int64) time.Duration {
	return nanos(float64(positions) * 1e9 / float64(l.evidence.Rate))
}

// age is the time from the first arrival to the last.
func (l *Log) age() time.Duration { return l.newest.Arrival - l.track.camera.oscillator.Raw(l.born) }

// tolerance is how far off the envelope jitter can put a frame.
func (l *Log) tolerance() time.Duration { return 10*time.Millisecond + 4*l.jitter + l.dating.Scatter }

// arrive takes a frame that is ahead of all before it.
func (l *Log) arrive(p hindsight.Point) {
	l.newest = p
	if l.dating == nil {
		l.addPoint(p)
		l.expected, l.expectedAt, l.stairs = p.Position, p.Arrival, append(l.stairs, stair{Point: p})
		return
	}
	l.residual = p.Arrival - l.dating.Foretell(p.Position)
	if !l.dating.OnBeat(p.Position) {
		l.strays++
	} else if l.residual.Abs() <= l.tolerance() {
		l.expected, l.expectedAt = p.Position, p.Arrival
	}
	l.recent[l.arrivals%len(l.recent)] = p
	l.arrivals++

	n, now := len(l.stairs), stair{p, l.arrivals, l.residual}
	for n > 1 && l.rise(l.stairs[n-1], now) <= 0 {
		n--
	}
	l.stairs = append(l.stairs[:n], now)
	opened := l.stairs[0]
	width := min(lastBucket, max(firstBucket, (p.Arrival-l.evidence.Points[0].Arrival)/16))
	// The next frames will show whether a late one was only held up.
	if l.stepsUp(n) && l.arrivals-l.stairs[n-1].number < 3 {
		width *= 2
	}
	if max(p.Arrival-opened.Arrival, p.Arrival-opened.Arrival-l.residual+opened.residual) >= width {
		l.closeBucket(false)
	}
}

// stepsUp reports whether a stair is so far above the one before that time may be missing between them.
func (l *Log) stepsUp(i int) bool {
	threshold := 2 * l.tolerance()
	if beat := l.dating.Beat(); beat > 0 {
		threshold = min(threshold, nanos(beat/3*l.track.nominal()/l.dating.Rate.Pace()))
	}
	return l.rise(l.stairs[i-1], l.stairs[i]) > threshold
}

// rise is how much later one frame was than another.
func (l *Log) rise(a, b stair) time.Duration {
	return b.residual - a.residual - l.creep*time.Duration(b.number-a.number)
}

// leastDelayed returns the best frame of the open bucket, if it has any.
func (l *Log) leastDelayed() (stair, bool) {
	if len(l.stairs) < 2 {
		return stair{}, false
	}
	return slices.MinFunc(l.stairs[1:], func(a, b stair) int { return cmp.Compare(a.residual, b.residual) }), true
}

// closeBucket makes points of the least delayed frame since the last, and of the frames on both sides of each step up.
// With all set, the newest frame becomes one too.
func (l *Log) closeBucket(all bool) {
	n := len(l.stairs)
	best, open := l.leastDelayed()
	for i := 1; i < n; i++ {
		if l.stepsUp(i) {
			l.addPoint(l.stairs[i-1].Point)
		}
		if l.stairs[i] == best || l.stepsUp(i) {
			l.addPoint(l.stairs[i].Point)
		}
	}
	if open {
		l.misses++
		residual, tolerance := best.residual, 2*l.dating.Tolerance+l.dating.Scatter
		// The skips of a camera that counts are no news to a draft.
		routine := l.track.config.Draft && l.dating.Stamps == hindsight.StampsCounted
		if (residual <= tolerance || routine) && residual >= -tolerance/4 {
			l.misses = 0
		}
		l.news = l.news || l.misses >= 2 || residual < -tolerance || 2*l.strays > l.arrivals-l.stairs[0].number
		l.stairs, l.strays = append(l.stairs[:0], l.stairs[n-1]), 0
	}
	if all && l.frames > 0 {
		l.addPoint(l.newest)
	}
}

func (l *Log) addPoint(p hindsight.Point) {
	e := &l.evidence
	if n := len(e.Points); n == 0 || p.Position > e.Points[n-1].Position {
		e.Points = append(e.Points, p)
	}
}

func (l *Log) addBreak(b hindsight.Break) {
	l.evidence.Breaks = append(l.evidence.Breaks, b)
	l.news = l.news || b.Jump != 0 && l.evidence.Audio
}

func (l *Log) addReport(r hindsight.Report) {
	const enough = 8
	l.evidence.Reports = append(l.evidence.Reports, r)
	l.news = l.news || len(l.evidence.Reports) <= enough
}

// repeats reports whether the track has yet to send a report that did not repeat a frame's stamp.
func (l *Log) repeats() bool {
	n := len(l.evidence.Reports)
	return n == 0 || l.evidence.Reports[n-1].Flaw == hindsight.Repeats
}

// due reports whether it is time to fit again.
func (l *Log) due(now hindsight.Instant) bool {
	if l.dating == nil {
		return true
	}
	wait := min(longestRefit, max(firstBucket, l.age()/8))
	if l.news || !l.dating.Steady || l.dating.Sure < l.expected && l.misses > 0 && l.doubted() {
		wait = min(wait, lastBucket)
	}
	return now-l.fitted >= wait || len(l.evidence.Stamps) > maxEvidence
}

// doubted reports whether the newest frame is off the envelope, and no fit has explained it yet.
func (l *Log) doubted() bool { return l.newest.Position > max(l.expected, l.dating.Sure) }

// forget drops the evidence that is too old, or too much.
func (l *Log) forget() {
	e := &l.evidence
	e.Forget(l.newest.Arrival - evidenceSpan)
	if n := len(e.Points); len(e.Stamps) > maxEvidence/2 || n > maxEvidence/16 || len(e.Breaks) > maxEvidence/2 {
		e.Forget(e.Points[n/2].Arrival + 1)
		e.Stamps = slices.Delete(e.Stamps, 0, max(0, len(e.Stamps)-maxEvidence/2))
	}
}

// refit dates the tracks of t's stream anew.
func (t *Track) refit() {
	var tracks []*Track
	var evidence []*hindsight.Track
	var closed []int
	for _, o := range t.camera.tracks {
		if o.config.Stream == t.config.Stream && o.log.frames > 0 {
			o.log.forget()
			o.recountReports()
			e := &o.log.evidence
			tracks, evidence, closed = append(tracks, o), append(evidence, e), append(closed, len(e.Points))
			// The fit gets the least delayed frame of the open bucket too.
			if best, open := o.log.leastDelayed(); open {
				o.log.addPoint(best.Point)
			}
		}
	}
	for i, dating := range hindsight.Fit(t.camera.trips, evidence...) {
		evidence[i].Points = evidence[i].Points[:closed[i]]
		tracks[i].adopt(dating)
	}
}

func (l *Log) measureJitter() {
	var late, steps [len(l.recent)]time.Duration
	n := min(l.arrivals, len(late))
	for i := range n {
		p := l.recent[(l.arrivals-n+i)%len(late)]
		late[i] = p.Arrival - l.dating.Foretell(p.Position)
		steps[i] = late[i] - late[max(0, i-1)]
	}
	if l.creep = 0; n == len(late) && !hindsight.AnyCrystal.Agrees(l.dating.Rate) {
		slices.Sort(steps[:])
		l.creep = min(0, steps[n*2/5])
	}
	if !l.doubted() && n > 0 && l.dating.Steady {
		// The mean of an exponential delay is its median over ln 2.
		l.jitter = max(0, nanos(float64(upperMedian(late[:n]))/math.Ln2))
	}
}

// adopt makes a new fit the track's own.
func (t *Track) adopt(dating *hindsight.Dating) {
	l := t.log
	l.dating, l.fitted, l.news = dating, l.newest.Arrival, false
	l.residual = l.newest.Arrival - dating.Foretell(l.newest.Position)
	for i, s := range l.stairs {
		l.stairs[i].residual = s.Arrival - dating.Foretell(s.Position)
	}
	l.measureJitter()
	if change := dating.Change; change.Kind != "" && change.Position > l.announced {
		l.announced, t.output.newFloor = l.newest.Position, true
		t.event(EventKind(change.Kind), dating.Envelope(change.Position), change.Size)
	}

	if dating.Steady {
		t.rate = dating.Rate.Later()
	}
	reported := dating.Reported
	switch {
	case reported && dating.Evidence >= minLearned && dating.Delay.Slack < maxLearnedSlack:
		t.learned = LearnedDelay{Settings: t.settings, Delay: dating.Delay}
		t.learned.Slack += learnedDrift
		// It stands in when these reports are too old to be in the fit, and no more have come.
		l.evidence.KnownDelay = t.learned.Delay
	case !reported && dating.Steady && (dating.Evidence >= minLearned || l.age() > evidenceSpan/8):
		// The kinds, and the constant that goes with them, serve short runs and keep long ones steady.
		if dating.Reports != hindsight.ReportsNone || t.learned.Slack == 0 || t.learned.Slack >= hindsight.UnknownDelay {
			t.learned = LearnedDelay{Settings: t.settings, Delay: dating.Delay}
			t.learned.Slack = hindsight.UnknownDelay
			l.evidence.KnownDelay = t.learned.Delay
		}
	}
}
