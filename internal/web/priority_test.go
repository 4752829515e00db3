package web

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"genlock/internal/auth"
	"genlock/internal/playback/budget"
)

// SetCores makes the limit of conversions the same on every machine.
func (s *Server) SetCores(cores int) { s.conversions = newConversions(cores) }

func TestConversionsTakeTurnsUpToTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newConversions(5)
		results := make(chan error)
		// Two run at once, two more after 1.5 s, and the fifth would have to wait for 3 s.
		for range 5 {
			go func() {
				results <- c.run(t.Context(), func() error {
					time.Sleep(1500 * time.Millisecond)
					return nil
				})
			}()
		}
		for i := range 5 {
			err := <-results
			refused, _ := errors.AsType[*refusal](err)
			if i == 2 && (refused == nil || refused.status != http.StatusTooManyRequests) || i != 2 && err != nil {
				t.Errorf("result %d is %v", i, err)
			}
		}
	})
}

// At its own priority, a conversion gets next to no time on a busy machine, and the tests of the player would wait in
// vain.
var ownNiceness = func() (own int) {
	own, budget.Niceness = budget.Niceness, 0
	return own
}()

func TestOnlyAConversionHasLowPriority(t *testing.T) {
	budget.Niceness = ownNiceness
	defer func() { budget.Niceness = 0 }()
	niceness := func() int {
		priority, err := unix.Getpriority(unix.PRIO_PROCESS, unix.Gettid())
		if err != nil {
			t.Error(err)
		}
		return 20 - priority
	}
	usual, c := niceness(), newConversions(1)
	for range 20 {
		during := 0
		err := c.run(context.Background(), func() error {
			during = niceness()
			panic("a bug")
		})
		if err == nil || !strings.Contains(err.Error(), "a bug") {
			t.Fatalf("got %v", err)
		}
		if after := niceness(); during != 19 || after != usual {
			t.Fatalf("the niceness is %d during the job and %d after it", during, after)
		}
	}
}

// Patterns returns those of the routes that need a login, with the role that each needs, and those of the rest.
func (s *Server) Patterns() (private map[string]auth.Role, public []string) {
	private = map[string]auth.Role{}
	for _, r := range s.routes() {
		private[r.pattern] = r.role
	}
	return private, slices.Sorted(maps.Keys(s.public()))
}
