// Package drops counts what is discarded on the way from a camera to the disk, by reason.
package drops

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
)

// Count is the total for one reason on one track.
type Count struct {
	// Track is "video", "audio" or "metadata", or empty for the connection as a whole.
	Track  string `json:"track,omitempty"`
	Reason string `json:"reason"`
	// Unit is "packets", "frames", "bytes" or "events".
	Unit   string `json:"unit"`
	Count  int64  `json:"count"`
	What   string `json:"what"`
	Advice string `json:"advice"`
	// Routine means that this happens with healthy cameras too.
	Routine bool `json:"routine"`
}

// String says what was dropped, and what to try.
func (c Count) String() string {
	return fmt.Sprintf("%s %s: %d; %s", strings.TrimSpace(c.Track+" "+c.Unit), c.What, c.Count, c.Advice)
}

// Tally holds the counts of one stream, over all its connections. It is safe for concurrent use.
type Tally struct {
	// First, if set, is told when a reason first occurs on a track.
	First func(Count)

	counts [len(tracks)][reasonCount]atomic.Int64
}

var tracks = [...]string{"", "video", "audio", "metadata"}

// Counts returns those that are not zero.
func (t *Tally) Counts() []Count {
	var counts []Count
	for track := range tracks {
		for reason := range reasonCount {
			if n := t.counts[track][reason].Load(); n > 0 {
				counts = append(counts, describe(track, reason, n))
			}
		}
	}
	return counts
}

// Total returns the count of a reason over all tracks.
func (t *Tally) Total(reason Reason) (n int64) {
	for track := range tracks {
		n += t.counts[track][reason].Load()
	}
	return n
}

func describe(track int, reason Reason, n int64) Count {
	r := reasons[reason]
	return Count{
		Track: tracks[track], Reason: r.name, Unit: r.unit, Count: n, What: r.what, Advice: r.advice, Routine: r.routine,
	}
}

// Log is where code that reads a stream says what it discards and what it assumes.
// The zero value ignores both.
type Log struct {
	Tally *Tally
	// Warn is given each assumption, and the first drops that Tally.First is not set to take.
	Warn func(text string)

	track int
}

// Track returns the log of the "video", the "audio" or the "metadata".
func (l Log) Track(kind string) Log {
	if i := slices.Index(tracks[:], kind); i >= 0 {
		l.track = i
	}
	return l
}

// Drop counts n more.
func (l Log) Drop(reason Reason, n int) {
	if l.Tally == nil || n <= 0 || l.Tally.counts[l.track][reason].Add(int64(n)) != int64(n) {
		return
	}
	switch first := describe(l.track, reason, int64(n)); {
	case l.Tally.First != nil:
		l.Tally.First(first)
	case !first.Routine:
		l.Assume("dropped %v", first)
	}
}

// Assume says how something that was wrong or unclear has been read.
func (l Log) Assume(format string, args ...any) {
	if l.Warn != nil {
		l.Warn(fmt.Sprintf(format, args...))
	}
}
