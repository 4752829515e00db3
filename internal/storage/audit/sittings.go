package audit

import (
	"maps"
	"sync"
	"time"
)

const (
	// SittingPause is how long a viewer must stay away from a camera for the next look to be logged again.
	SittingPause = 30 * time.Minute
	maxSittings  = 100_000
)

// Sittings tells the first of a viewer's many requests for a camera from the rest. The zero value is ready.
type Sittings struct {
	mu   sync.Mutex
	last map[sitting]time.Time
}

type sitting struct {
	Actor
	camera string
}

// Begins notes a request, and reports whether it begins a sitting.
func (s *Sittings) Begins(by Actor, camera string, now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.last) >= maxSittings {
		maps.DeleteFunc(s.last, func(_ sitting, at time.Time) bool { return now.Sub(at) > SittingPause })
	}
	if s.last == nil || len(s.last) >= maxSittings {
		s.last = map[sitting]time.Time{}
	}
	last := s.last[sitting{by, camera}]
	s.last[sitting{by, camera}] = now
	return now.Sub(last) > SittingPause
}
