package wait_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"genlock/internal/wait"
)

func TestSleepEndsWithItsTimeOrItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
		defer cancel()
		if !wait.Sleep(ctx, time.Minute) || wait.Sleep(ctx, time.Minute) || time.Since(began) != 90*time.Second {
			t.Errorf("it slept for %v", time.Since(began))
		}
	})
}

func TestBackoffDoublesUpToItsLimit(t *testing.T) {
	b := wait.Backoff{First: 2, Longest: 5}
	got := []time.Duration{b.Next(), b.Next(), b.Next(), b.Next()}
	b.Reset()
	if got = append(got, b.Next()); !slices.Equal(got, []time.Duration{2, 4, 5, 5, 2}) {
		t.Errorf("got %v", got)
	}
}
