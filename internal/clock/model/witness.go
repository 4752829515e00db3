package model

import (
	"slices"
	"sort"
	"time"

	"genlock/internal/clock/hindsight"
)

// This file is what a writer of files asks of a log, so that a segment can keep its own evidence.

// keptStamps is more than the frames that can be on their way from the retimer to a sink.
const keptStamps = 1024

type stamped struct {
	time Steady
	msc  MSC
}

func (l *Log) noteStamp(at Steady, msc MSC) {
	if len(l.stamped) == keptStamps {
		l.stamped = slices.Delete(l.stamped, 0, keptStamps/4)
	}
	i := len(l.stamped)
	for i > 0 && l.stamped[i-1].time > at {
		i--
	}
	l.stamped = slices.Insert(l.stamped, i, stamped{at, msc})
}

// LogAt returns the log of the connection that a stamp belongs to, or nil if nothing has been stamped.
func (t *Track) LogAt(at Steady) *Log {
	// An encoder's priming puts its first packet a little before the first stamp.
	const priming = 200 * time.Millisecond
	latest, earlier := t.log, t.earlier
	hasEarlier := earlier != nil && len(earlier.stamped) > 0
	switch {
	case len(latest.stamped) == 0 && hasEarlier:
		return earlier
	case len(latest.stamped) == 0:
		return nil
	case hasEarlier && at < latest.stamped[0].time &&
		(at <= earlier.stamped[len(earlier.stamped)-1].time || time.Duration(latest.stamped[0].time-at) > priming):
		return earlier
	default:
		return latest
	}
}

// Position returns the media position that has a stamp.
func (l *Log) Position(at Steady) int64 {
	all := l.stamped
	i := min(len(all)-1, max(0, sort.Search(len(all), func(i int) bool { return all[i].time > at })-1))
	perPosition := 1e9 / float64(l.evidence.Rate) / l.dating.Rate.Pace()
	if i+1 < len(all) && at > all[i].time && all[i+1].msc > all[i].msc {
		perPosition = float64(all[i+1].time-all[i].time) / float64(all[i+1].msc-all[i].msc)
	}
	return int64(all[i].msc) + int64(nanos(float64(at-all[i].time)/perPosition))
}

// Correction is what to add to the log's stamps for the best time so far.
func (l *Log) Correction() time.Duration { return l.correction }

// Sure reports whether holding frames would no longer improve their times.
func (l *Log) Sure() bool { return l != l.track.log || l.age() >= HoldLimit || l.track.sure(l.age()) }

// ID tells the log from others.
func (l *Log) ID() int64 { return int64(l.born) }

// Setup returns what was known of the track apart from its evidence.
func (l *Log) Setup() hindsight.Setup { return l.evidence.Setup }

// Cursor remembers how much of a log has been read. The zero value has read nothing.
type Cursor struct {
	log  *Log
	read hindsight.Track
}

// Read returns the points, reports and breaks that are new to a cursor. With all set, it includes the newest frame.
func (l *Log) Read(c *Cursor, all bool) *hindsight.Track {
	if c.log != l {
		*c = Cursor{log: l}
	}
	if all && l == l.track.log {
		l.closeBucket(true)
	}
	// The cursor keeps the last item of each list, and Add passes over all up to those.
	r := &c.read
	points, reports, breaks := len(r.Points), len(r.Reports), len(r.Breaks)
	r.Add(&hindsight.Track{Points: l.evidence.Points, Reports: l.evidence.Reports, Breaks: l.evidence.Breaks})
	news := &hindsight.Track{Points: r.Points[points:], Reports: r.Reports[reports:], Breaks: r.Breaks[breaks:]}
	r.Points, r.Reports, r.Breaks = lastOf(r.Points), lastOf(r.Reports), lastOf(r.Breaks)
	return news
}

func lastOf[T any](items []T) []T { return slices.Clone(items[max(0, len(items)-1):]) }

// TripsSince returns the round trips that ended after an instant.
func (c *Camera) TripsSince(after hindsight.Instant) []hindsight.Trip {
	return slices.Clone(c.trips[sort.Search(len(c.trips), func(i int) bool { return c.trips[i].End > after }):])
}
