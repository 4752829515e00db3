// Package camevents listens to a camera's own events, joins them into ranges, and dates them by the host's clock.
package camevents

import (
	"maps"
	"slices"
	"strings"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/onvif"
)

const (
	// flicker is the longest pause within one event.
	flicker = 3 * time.Second
	// Longest is how long an event lasts at most. It is closed then, since its end may never come.
	Longest = 10 * time.Minute
	// settling is how long after its end an event may be dated anew, as a step of the camera's clock becomes known.
	settling = 20 * time.Second
	// progress is how often the end of an event that goes on is brought up to date.
	progress = 10 * time.Second
	// maxEvents bounds those that go on or settle, and maxKeys the things that keep one going.
	maxEvents, maxKeys = 128, 64
)

// Event is a time in which a camera has seen something.
type Event struct {
	// Number counts a watcher's events from 1.
	Number     int
	Kind       string
	Start, End model.UST
	// ByArrival means that a time of the camera's could not be believed, so the message's arrival stands in.
	ByArrival bool
	// Final means that it will not change again.
	Final bool
}

// event is an Event in the making.
type event struct {
	number      int
	kind        string
	first, last stamp
	// on has the keys that have begun and not ended.
	on   map[string]bool
	told Event
}

// joiner makes events of changes. It reads no clock.
type joiner struct {
	events []*event
	count  int
}

// add reports false if there is no room for the change.
func (j *joiner) add(c onvif.Change, at stamp) bool {
	if c.State == onvif.Off {
		for _, e := range j.events {
			before := len(e.on)
			maps.DeleteFunc(e.on, func(key string, _ bool) bool { return strings.HasPrefix(key, c.Key) })
			if len(e.on) < before {
				e.last = at
			}
		}
		return true
	}
	i := slices.IndexFunc(j.events, func(e *event) bool { return e.kind == c.Kind && e.takes(at) })
	if i < 0 {
		if len(j.events) == maxEvents {
			return false
		}
		j.count++
		i = len(j.events)
		j.events = append(j.events, &event{number: j.count, kind: c.Kind, first: at, on: map[string]bool{}})
	}
	e := j.events[i]
	if e.last = at; c.State == onvif.On && len(e.on) < maxKeys {
		e.on[c.Key] = true
	}
	return true
}

// takes goes by the camera's times too, since events that were far apart may arrive together.
func (e *event) takes(at stamp) bool {
	pause := at.at.Sub(e.last.at)
	return at.arrival.Sub(e.first.arrival) < Longest && (len(e.on) > 0 || pause <= flicker)
}

// doubts reports whether the camera's times are not believed of an event that has yet to settle.
func (j *joiner) doubts() bool {
	return slices.ContainsFunc(j.events, func(e *event) bool { return e.told.ByArrival })
}

// review dates the events by a clock, which may be unknown, and returns those that have changed. With stop, all end.
func (j *joiner) review(now model.UST, clock Clock, stop bool) (changed []Event) {
	j.events = slices.DeleteFunc(j.events, func(e *event) bool {
		limit := e.first.arrival.Add(Longest)
		if len(e.on) > 0 && (stop || now >= limit) {
			e.on, e.last = nil, stamp{arrival: min(now, limit), at: min(now, limit), believed: true}
		}
		e.first.date(now, clock)
		e.last.date(now, clock)
		next := Event{Number: e.number, Kind: e.kind, Start: e.first.at, End: max(e.first.at, e.last.at),
			ByArrival: !e.first.believed || !e.last.believed,
			Final:     stop || len(e.on) == 0 && now.Sub(e.last.arrival) > settling}
		if len(e.on) > 0 {
			next.End = next.Start.Add(now.Sub(next.Start).Truncate(progress))
		}
		if next != e.told {
			e.told, changed = next, append(changed, next)
		}
		return next.Final
	})
	return changed
}
