package durable_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"genlock/internal/durable"
	"genlock/internal/testkit"
)

const ms = time.Millisecond

// writer is a member that takes some time to write and to sync, and notes when each of its syncs began.
type writer struct {
	durable.Member
	writing, syncing time.Duration
	// behind is the age of what it owes after each round, if it owes anything.
	behind time.Duration
	syncs  []time.Duration
}

// play lets writers take part for 4 s, and leave.
func play(t *testing.T, writers []*writer, meanwhile func()) {
	file, err := os.Create(filepath.Join(t.TempDir(), "file"))
	testkit.Must(t, err)
	defer func() { _ = file.Close() }()
	synctest.Test(t, func(*testing.T) {
		// The first round comes at once, and would miss those who have yet to join.
		var first durable.Member
		first.Join(file)
		synctest.Wait()
		first.Leave()
		time.Sleep(durable.RoundInterval - ms)
		began := time.Now().Add(ms)
		for _, w := range writers {
			w.Join(file)
			go w.run(began)
		}
		meanwhile()
		time.Sleep(time.Minute)
	})
}

func (w *writer) run(began time.Time) {
	defer w.Leave()
	for round := range w.Calls() {
		w.Taken()
		if w.behind > 0 {
			w.Owe(w.behind)
		}
		time.Sleep(w.writing)
		w.Ready(round)
		at := time.Since(began)
		time.Sleep(w.syncing)
		w.Done(round)
		if at >= 4*time.Second {
			return
		}
		w.syncs = append(w.syncs, at/ms)
	}
}

func TestWhenMembersSync(t *testing.T) {
	for name, c := range map[string]struct {
		other *writer
		want  []time.Duration
	}{
		"once a second":             {&writer{behind: 250 * ms}, []time.Duration{0, 1000, 2000, 3000}},
		"when all have written":     {&writer{writing: 40 * ms}, []time.Duration{40, 1040, 2040, 3040}},
		"without one that is stuck": {&writer{writing: 9 * time.Second}, []time.Duration{300, 1000, 2000, 3000}},
		"beside one whose sync hangs": {
			&writer{syncing: 9 * time.Second, behind: time.Hour}, []time.Duration{0, 1000, 2000, 3000},
		},
		"early for old data": {&writer{behind: 600 * ms}, []time.Duration{0, 800, 1600, 2400, 3200}},
		"early on a slow disk": {
			&writer{syncing: 500 * ms, behind: 200 * ms}, []time.Duration{0, 700, 1400, 2100, 2800, 3500},
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := &writer{}
			play(t, []*writer{w, c.other}, func() {})
			if !slices.Equal(w.syncs, c.want) {
				t.Errorf("it synced at %d ms, want %d", w.syncs, c.want)
			}
		})
	}
}

func TestEarlyRoundsAreLimited(t *testing.T) {
	w := &writer{behind: time.Hour}
	play(t, []*writer{w}, func() {})
	if len(w.syncs) != 20 {
		t.Errorf("it synced at %d ms", w.syncs)
	}
}

func TestAwaitEndsWithTheNextRoundOrWhenCancelled(t *testing.T) {
	w := &writer{writing: 40 * ms}
	play(t, []*writer{w}, func() {
		time.Sleep(501 * ms)
		began, cancelled := time.Now(), make(chan struct{})
		w.Await(nil)
		close(cancelled)
		w.Await(cancelled)
		if waited := time.Since(began); waited != 540*ms {
			t.Errorf("it waited %v", waited)
		}
	})
}
