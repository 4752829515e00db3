package web_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

// Each of these segments strays as far as one of a minute does at 50 ppm.
func TestThePageLaysSoundBackToBackAndKnowsWhenItWasHeard(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	dir := t.TempDir()
	testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: "door", Audio: "aac", AudioPPM: -1500}, Start: noon,
		Length: 14 * time.Second, Original: true})
	p := browse(t, serve(t, dir, config.Web{}))
	value[bool](p, fmt.Sprintf(`import("./feed.js").then(({Feed}) => {
		window.heard = new Feed(new Audio(), "door", "audio");
		// At this rate it loads all that there is.
		setInterval(() => heard.update({at: %d, rate: 4, mode: "pause", paints: 0}, ["main"]), 20);
	}), true`, us(time.Second)))
	p.until(fmt.Sprintf(`window.heard?.until < Infinity && heard.until > %d`, us(13900*time.Millisecond)))
	got := value[[4]float64](p, `(({element, until}, {buffered} = element) => [buffered.length,
		buffered.end(0) - buffered.start(0), buffered.end(0) - (element.currentTime - heard.ahead(until)),
		buffered.end(0) - until / 1e6])(heard)`)
	stretches, length, unknown, slip := got[0], got[1], got[2], got[3]
	if stretches != 1 || math.Abs(math.Remainder(length, 0.064)) > 0.0005 || math.Abs(unknown) > 0.0005 || slip > -0.012 {
		t.Errorf("%v stretches of %v s; the element's time has slipped by %v s, of which the page misses %v",
			stretches, length, slip, unknown)
	}
}
