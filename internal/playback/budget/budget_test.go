package budget

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestACacheForgetsWhatWasUsedLongestAgo(t *testing.T) {
	const size = 1000
	c := NewCache[string, int](3 * (size + overhead))
	for i, key := range []string{"a", "b", "c", "c"} {
		c.Put(key, i, size)
	}
	c.Get("a")
	c.Put("d", 4, size)
	for key, want := range map[string]bool{"a": true, "b": false, "c": true, "d": true} {
		if _, found := c.Get(key); found != want {
			t.Errorf("%s is kept: %v", key, found)
		}
	}
	c.Put("huge", 5, 10*size)
	if _, found := c.Get("huge"); found {
		t.Error("a value beyond the limit is kept")
	}
}

func TestAQueueWorksHalfTheTimeAndRefusesACrowd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const length = 100 * time.Millisecond
		q, began := NewQueue(), time.Now()
		job := func() error { //nolint:unparam // the queue sets the signature
			time.Sleep(length)
			return nil
		}
		var all sync.WaitGroup
		run := func(ctx context.Context, want error) {
			all.Go(func() {
				if err := q.Do(ctx, job); !errors.Is(err, want) {
					t.Errorf("got %v, want %v", err, want)
				}
			})
			synctest.Wait()
		}
		for range MaxWaiting - 1 {
			run(t.Context(), nil)
		}
		impatient, leave := context.WithCancel(t.Context())
		run(impatient, context.Canceled)
		run(t.Context(), ErrBusy)
		leave()
		all.Wait()
		if took, want := time.Since(began), (2*(MaxWaiting-1)-1)*length; took != want {
			t.Errorf("the jobs took %v, want %v", took, want)
		}
	})
}
