package survey

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/scene"
	"genlock/internal/media"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	maxCandidates = 1000
	// A frame is a candidate if it has risen minRise times as much as those of its segment commonly do. Any rise above
	// sureRise is as good as another, so that the newest come first and all cameras choose the same.
	minRise, sureRise = 4, 20
	// newestRise ranks the newest footage among the candidates.
	newestRise = 10
	// lonely is what a rise counts for if no other camera has one near it.
	lonely = 0.25
	// slightBytes is added to the size of a frame, so that a few bytes more in nearly empty frames count for little.
	slightBytes = 60
	// telling is the shortest segment that shows how a camera behaves.
	telling = 10 * time.Second
)

var errDamaged = errors.New("lost packets have damaged it")

// candidate is some frames that may hold a change of light.
type candidate struct {
	place index.Place
	at    model.Wall
	// The frames are the segment's entries from key to before end.
	key, end int
	rise     float64
	// certain means that no other camera need have a candidate near it.
	certain bool
}

func bestFirst(a, b candidate) int {
	return cmp.Or(cmp.Compare(b.rise, a.rise), cmp.Compare(b.at, a.at))
}

// scan finds the candidates in a range, and those that other cameras' candidates in it may go with.
func (c *camera) scan(ctx context.Context, in index.Range, newest time.Duration, done func(float64)) error {
	margin := optical.LongestDelay.Microseconds()
	var recent []candidate
	var firstUS int64
	var last index.Segment
	wider := index.Range{FromUS: in.FromUS - margin, ToUS: in.ToUS + margin}
	for s, err := range c.Archive.Segments(ctx, c.stream, wider) {
		if err != nil {
			return err
		}
		err = c.attempt(ctx, s.Place(), func() error {
			f, err := c.Archive.Read(ctx, s.Place(), false)
			if err != nil {
				return err
			}
			c.candidates = append(c.candidates, spikes(f, s.Place())...)
			if s.StartUS < in.ToUS && s.EndUS > in.FromUS {
				recent = newestGOPs(recent, f, s.Place(), model.WallOfMicros(min(s.EndUS, in.ToUS)), newest)
				if length := s.EndUS - s.StartUS; length >= min(telling.Microseconds(), c.newest.EndUS-c.newest.StartUS) {
					c.newest = s
				}
			}
			return errors.Join(f.Damage, f.Close())
		})
		if err != nil {
			return err
		}
		if len(c.candidates) > 2*maxCandidates {
			slices.SortFunc(c.candidates, bestFirst)
			c.candidates = slices.Delete(c.candidates, maxCandidates, len(c.candidates))
		}
		// A run has no breaks, so a hole in one is footage that has gone.
		if s.Run == last.Run && !c.passedOver[last.Place().ID] && s.StartUS-last.EndUS > time.Second.Microseconds()/2 {
			c.passedOver[segment.ID{Run: s.Run, OriginUS: last.EndUS}] = true
		}
		firstUS, last = cmp.Or(firstUS, s.StartUS), s
		done(min(1, float64(s.EndUS-firstUS)/float64(max(1, in.ToUS-firstUS))))
	}
	c.candidates = append(c.candidates, recent...)
	slices.SortFunc(c.candidates, func(a, b candidate) int { return cmp.Compare(a.at, b.at) })
	return nil
}

// reach is how many frames on each side of a change of light show the steady light before it, and its end.
func reach(video *segment.Track) int {
	frames := video.Entries
	period := media.Span(frames[len(frames)-1].DTS-frames[0].DTS, video.Timescale) / time.Duration(max(1, len(frames)-1))
	return int(scene.Quiet/max(period, time.Millisecond)) + 4
}

// around returns the candidate for a change among some frames.
func around(f *segment.File, place index.Place, first, last int) candidate {
	frames, margin := f.Video.Entries, reach(&f.Video)
	key := max(0, first-margin)
	for key > 0 && !frames[key].Key {
		key--
	}
	return candidate{place: place, at: f.Time(&f.Video, frames[first].PTS), key: key, end: min(len(frames), last+margin)}
}

// rises returns by what part each frame is larger than all of some before it. A change of light makes a large frame,
// since little of the picture before can be used again. Key frames are compared only if there are no others.
func rises(frames []segment.Entry, before int) []float64 {
	size := func(i int) float64 { return float64(frames[i].Size + slightBytes) }
	// The frame after a key frame is often large too.
	ordinary := func(i int) bool { return i > 0 && !frames[i].Key && !frames[i-1].Key }
	all := make([]float64, len(frames))
	for i := before / 2; i < len(frames); i++ {
		if frames[i].Key && frames[i-1].Key {
			all[i] = max(size(i)/size(i-1), size(i-1)/size(i)) - 1
		}
		largest := 0.0
		for j := i - 1; j >= max(0, i-before) && ordinary(i) && largest < size(i); j-- {
			if ordinary(j) {
				largest = max(largest, size(j))
			}
		}
		if largest > 0 {
			all[i] = max(0, size(i)/largest-1)
		}
	}
	return all
}

// spikes returns a file's candidates.
func spikes(f *segment.File, place index.Place) (found []candidate) {
	if len(f.Video.Entries) == 0 {
		return nil
	}
	all := rises(f.Video.Entries, reach(&f.Video))
	// One frame in twenty rises by more than is common. A picture with no noise has no such measure.
	const minCommon = 0.015
	risen := slices.DeleteFunc(slices.Clone(all), func(rise float64) bool { return rise <= minCommon })
	slices.Sort(risen)
	common := minCommon
	if i := len(risen) - 1 - len(all)/20; i >= 0 {
		common = risen[i]
	}
	for i, rise := range all {
		if rise >= minRise*common {
			c := around(f, place, i, i)
			c.rise = min(rise/common, sureRise)
			found = append(found, c)
		}
	}
	return found
}

// newestGOPs adds a file's GOPs to some, and keeps those of a last stretch.
func newestGOPs(
	recent []candidate, f *segment.File, place index.Place, end model.Wall, length time.Duration,
) []candidate {
	frames := f.Video.Entries
	for i, key := 1, 0; i <= len(frames) && length > 0; i++ {
		if i == len(frames) || frames[i].Key {
			at := f.Time(&f.Video, frames[key].PTS)
			recent, key = append(recent, candidate{place: place, at: at, key: key, end: i, rise: newestRise, certain: true}), i
		}
	}
	return slices.DeleteFunc(recent, func(c candidate) bool { return c.at >= end || end.Sub(c.at) > length })
}

// rankTogether lowers the candidates that no other camera has as good a one near.
func rankTogether(cameras []*camera) {
	ranks := make([][]float64, len(cameras))
	for i, c := range cameras {
		for _, own := range c.candidates {
			best := own.rise * lonely
			for _, other := range cameras {
				near, _ := slices.BinarySearchFunc(other.candidates, own.at.Add(-optical.LongestDelay),
					func(c candidate, at model.Wall) int { return cmp.Compare(c.at, at) })
				for ; other != c && near < len(other.candidates) &&
					other.candidates[near].at.Sub(own.at) <= optical.LongestDelay; near++ {
					best = max(best, other.candidates[near].rise)
				}
			}
			if own.certain {
				best = own.rise
			}
			ranks[i] = append(ranks[i], min(own.rise, best))
		}
	}
	for i, c := range cameras {
		for j := range c.candidates {
			c.candidates[j].rise = ranks[i][j]
		}
	}
}

// affordable returns the best candidates in a range that so many frames pay for, joined where they touch.
func affordable(candidates []candidate, in index.Range, frames int) (chosen []candidate) {
	slices.SortFunc(candidates, bestFirst)
	for _, c := range candidates {
		if frames <= 0 || c.rise < minRise {
			break
		}
		if at := c.at.Micros(); at < in.FromUS || at >= in.ToUS {
			continue
		}
		// Those that are chosen never touch each other, so one pass finds all that this one joins.
		own := c
		chosen = slices.DeleteFunc(chosen, func(o candidate) bool {
			touches := o.place == own.place && o.key <= own.end && own.key <= o.end
			if touches {
				c.key, c.end, frames = min(c.key, o.key), max(c.end, o.end), frames+o.end-o.key
			}
			return touches
		})
		chosen, frames = append(chosen, c), frames-(c.end-c.key)
	}
	return chosen
}
