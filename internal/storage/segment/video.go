package segment

import (
	"cmp"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/media/gaps"
)

// videoCadence is what a stream has shown of its frame spacing and order.
type videoCadence struct {
	typical time.Duration
	// reorder is the most that a frame is shown before its turn in the stream.
	reorder time.Duration
	// learnt is set once a whole fragment has been seen.
	learnt bool
}

func (c *videoCadence) interval() time.Duration { return cmp.Or(c.typical, 40*time.Millisecond) }

// learn takes the time from one frame to the next shown.
func (c *videoCadence) learn(d time.Duration) {
	if c.typical == 0 {
		c.typical = d
	}
	c.typical += (min(d, 2*c.typical) - c.typical) / 8
}

type pendingFrame struct {
	time                    model.Steady
	size                    int
	key, damaged, afterLoss bool
}

// videoTrackWriter gathers frames and gives them decoding times, which RTP does
// not carry: the presentation times in rising order, less the reorder delay.
type videoTrackWriter struct {
	format  *media.Format
	cadence *videoCadence
	pending []pendingFrame
	data    blockBuffer
	sorted  []model.Steady

	reorder time.Duration // fixed for the file by its first fragment
	nextDTS int64
	content Content
	steps   []gaps.Step
	// endsInLoss says that packets were lost before the frame that follows the file.
	endsInLoss bool
}

// span is the time from the first pending frame to the last.
func (v *videoTrackWriter) span() time.Duration {
	return time.Duration(v.pending[len(v.pending)-1].time - v.pending[0].time)
}

// cut returns how many pending frames can form a fragment, and when the first
// frame after them is shown. All of those must be shown before any that follow.
func (v *videoTrackWriter) cut() (count int, next model.Steady) {
	newest, previous, highest := 0, 0, v.pending[0].time
	for i, f := range v.pending {
		if f.time > highest {
			newest, previous, highest = i, newest, f.time
		}
	}
	if v.cadence.learnt && v.cadence.reorder == 0 {
		return newest, highest
	}
	// The B-frames that belong before the newest frame may be still to come.
	next = highest
	for _, f := range v.pending[previous:] {
		next = min(next, f.time)
	}
	return previous, next
}

// order sorts the times of the first count frames and learns from them.
func (v *videoTrackWriter) order(count int) {
	v.sorted = v.sorted[:0]
	for _, f := range v.pending[:count] {
		v.sorted = append(v.sorted, f.time)
	}
	slices.Sort(v.sorted)
	for i, shown := range v.sorted {
		// The margin covers what slewing does to the spacing of frames.
		if early := time.Duration(shown - v.pending[i].time); early > v.cadence.reorder {
			v.cadence.reorder = early + early/100
		}
	}
	v.cadence.learnt = true
}

// take removes the frames that order has sorted, and returns their entries and
// their data.
func (v *videoTrackWriter) take(next, origin model.Steady, entries []Entry) ([]Entry, blockBuffer) {
	ticks := func(t model.Steady) int64 { return media.Ticks(time.Duration(t-origin), VideoTimescale) }
	count, size := len(v.sorted), 0
	v.sorted = append(v.sorted, next)
	dts := max(ticks(v.sorted[0]-model.Steady(v.reorder)), v.nextDTS)
	for i, f := range v.pending[:count] {
		following := max(ticks(v.sorted[i+1]-model.Steady(v.reorder)), dts+1)
		e := Entry{Size: uint32(f.size), Key: f.key, Damaged: f.damaged, DTS: dts, PTS: ticks(f.time)}
		e.Duration = uint32(following - dts)
		if v.cadence.reorder == 0 {
			e.PTS = dts // which keeps two frames with one timestamp apart
		}
		s := gaps.Step{Length: time.Duration(v.sorted[i+1] - v.sorted[i]), Lossy: v.endsInLoss}
		if i+1 < len(v.pending) {
			s.Lossy = v.pending[i+1].afterLoss
		}
		v.steps = append(v.steps, s)
		v.cadence.learn(s.Length)
		entries, size, v.nextDTS, dts = append(entries, e), size+f.size, dts+1, following
	}
	v.content.Frames += int64(count)
	v.pending = slices.Delete(v.pending, 0, count)
	return entries, v.data.take(size)
}
