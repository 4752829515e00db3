package soak

import (
	"math"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"genlock/internal/testkit"
)

// held is what the recorder holds while its unsteady cameras are down.
type held struct {
	At                             time.Duration
	GoKiB, CKiB, Files, Goroutines float64
}

// measureHeld takes the least of some readings, since the steady camera's frames and attempts to connect come and go.
func measureHeld(t *testing.T, at time.Duration) held {
	self, err := procfs.Self()
	testkit.Must(t, err)
	h := held{At: at, GoKiB: math.Inf(1), CKiB: math.Inf(1), Files: math.Inf(1), Goroutines: math.Inf(1)}
	// The scene's decoders and the index's cache come and go more slowly.
	for range map[bool]int{false: 8, true: 60}[*everything] {
		goHeap, cHeap := heldKiB()
		h.GoKiB, h.CKiB = min(h.GoKiB, goHeap), min(h.CKiB, cHeap)
		files, err := self.FileDescriptorsLen()
		testkit.Must(t, err)
		h.Files, h.Goroutines = min(h.Files, float64(files)), min(h.Goroutines, float64(runtime.NumGoroutine()))
		time.Sleep(100 * time.Millisecond)
	}
	return h
}

// growth is how much a value rises from the first reading to the last, by the median of the slopes between all pairs.
// A leak shows in every slope, and a cache that fills once or an odd reading only in some.
func growth(readings []held, value func(held) float64) float64 {
	// What has leaked never comes back, so a reading counts for no more than any later one.
	floor := make([]float64, len(readings))
	least := math.Inf(1)
	for i, r := range slices.Backward(readings) {
		least = min(least, value(r))
		floor[i] = least
	}
	var slopes []float64
	for i, a := range readings {
		for j := i + 1; j < len(readings); j++ {
			slopes = append(slopes, (floor[j]-floor[i])/(readings[j].At-a.At).Seconds())
		}
	}
	slices.Sort(slopes)
	return slopes[len(slopes)/2] * (readings[len(readings)-1].At - readings[0].At).Seconds()
}

// stores has how much each may grow by. That is the same for a run of any length, so a longer one finds a slower
// leak. Go's has room for the evidence of the last 10 minutes, which gathers at the start.
var stores = []struct {
	name  string
	slack float64
	value func(held) float64
}{
	{"Go's KiB", 768, func(h held) float64 { return h.GoKiB }},
	{"C's KiB", 128, func(h held) float64 { return h.CKiB }},
	{"files", 4, func(h held) float64 { return h.Files }},
	{"goroutines", 6, func(h held) float64 { return h.Goroutines }},
}

// leaks returns the stores that grow by more than they may.
func leaks(t *testing.T, readings []held) (names []string) {
	t.Helper()
	first, last := readings[0], readings[len(readings)-1]
	for _, store := range stores {
		grown := growth(readings, store.value)
		t.Logf("%s: %.0f, and %.0f more in %v; the limit is %.0f", store.name, store.value(first), grown,
			(last.At - first.At).Round(time.Second), store.slack)
		if grown > store.slack {
			names = append(names, store.name)
		}
	}
	return names
}

func TestSlowLeakIsFoundInEitherHeapAndGarbageIsNot(t *testing.T) {
	const step = 256 << 10
	var kept [][]byte
	for _, c := range []struct {
		want []string
		work func()
	}{
		{nil, func() { kept = [][]byte{make([]byte, 40*step)} }},
		{[]string{"Go's KiB"}, func() { kept = append(kept, make([]byte, step)) }},
		{[]string{"C's KiB"}, func() { lose(step) }},
	} {
		var readings []held
		for i := range 5 {
			c.work()
			goHeap, cHeap := heldKiB()
			readings = append(readings, held{At: time.Duration(i) * time.Minute, GoKiB: goHeap, CKiB: cHeap})
		}
		if got := leaks(t, readings); !slices.Equal(got, c.want) {
			t.Errorf("found leaks in %q, want %q", got, c.want)
		}
	}
	runtime.KeepAlive(kept)
}
