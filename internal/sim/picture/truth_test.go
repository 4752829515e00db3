package picture

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestTruthRoundTripsAndTruncationIsRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Truth{
			Index:    rapid.Int64().Draw(t, "index"),
			Captured: time.Unix(0, rapid.Int64().Draw(t, "captured")).UTC(),
			Sent:     time.Unix(0, rapid.Int64().Draw(t, "sent")).UTC(),
			Nominal:  time.Duration(rapid.Int64().Draw(t, "nominal")),
		}
		nal := want.sei()
		if got, ok := ParseTruth(nal); !ok || got != want {
			t.Fatalf("got %+v, %v; want %+v", got, ok, want)
		}
		for n := range len(nal) {
			if _, ok := ParseTruth(nal[:n]); ok {
				t.Fatalf("parsed the first %d of %d bytes", n, len(nal))
			}
		}
	})
}
