package web_test

import (
	"fmt"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

func TestRealTimePlaysPastDamage(t *testing.T) {
	testkit.Slow(t)
	dir := t.TempDir()
	testkit.Record(t, dir, testkit.Take{
		Camera: cameras.Camera{Name: "a", Width: 320, Height: 180, GOP: 25}, Start: noon, Length: 9 * time.Second,
		// A frame between key frames, and then two key frames in a row.
		Cut: []int64{35, 75, 100},
	})
	p := browse(t, serve(t, dir, config.Web{}))
	p.until(`document.querySelector(".tile")`)
	p.goTo(noon.Add(200 * ms))
	p.settled(1, noon.Add(200*ms))
	p.press(" ")
	p.until(`/[Dd]amaged/.test(document.querySelector(".tile").innerText)`)
	between := false
	testkit.Until(t, "the picture after the damage", func() bool {
		at := p.look()[0].Sub(noon)
		between = between || at >= 2*time.Second && at < 3*time.Second
		return at > 5500*ms
	})
	// On a busy machine, no look may fall into that second.
	if !between && testkit.Accuracy() {
		t.Error("the whole second between two damaged stretches was not shown")
	}
	p.press(" ")
	p.goTo(noon.Add(2500 * ms))
	p.settled(1, noon.Add(2500*ms))
	p.goTo(noon.Add(3500 * ms))
	p.until(`/[Dd]amaged/.test(document.querySelector(".tile").innerText)`)
	p.goTo(noon.Add(1200 * ms))
	p.settled(1, noon.Add(1200*ms))
	script := fmt.Sprintf(`fetch("api/v1/timeline").then(r => r.json()).then(r =>
		window.damaged = r.cameras[0].damaged.map(s => (s.start_us - %d) / 1000).join()); true`, noon.UnixMicro())
	value[bool](p, script)
	p.until(`window.damaged === "1400,3000,4000"`)
}
