package web_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/events"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func TestThePlayerFiltersEventsAndGoesToTheNext(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	dir := t.TempDir()
	for _, name := range []string{"door", "yard", "shed"} {
		testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: name, FPS: 5, GOP: 5, Audio: "none"}, Start: noon,
			Length: time.Minute, Segment: time.Minute})
	}
	for i, seen := range []string{"door Motion", "shed Person", "yard Person", "door <img src=x>", "door Person"} {
		camera, kind, _ := strings.Cut(seen, " ")
		at := us(time.Duration(10*i+10) * time.Second)
		must(t, events.Put(dir, events.Change{WasUS: at, Event: events.Event{ID: marks.NewID(at), Camera: camera,
			Kind: kind, Span: segment.Span{StartUS: at, EndUS: at + 4e6}, ByArrival: i == 4}}))
	}
	p := browse(t, fmt.Sprintf("%s#utc=1&camera=door&camera=yard&at_us=%d", serve(t, dir, config.Web{}), us(time.Second)))
	p.settled(2, noon.Add(time.Second))
	p.says("#event-kind", "<img src=x>")
	p.click("#next-event")
	p.settled(2, noon.Add(10*time.Second))
	p.keepShot("events")
	p.until(`(e => (e.value = "kind:Person", e.onchange(), true))(document.querySelector("#event-kind"))`)
	for _, move := range []struct {
		key string
		to  time.Duration
	}{{"v", 30}, {"v", 50}, {"c", 30}} {
		p.press(move.key)
		p.settled(2, noon.Add(move.to*time.Second))
	}
	p.press("c")
	p.says("body", "There is no earlier event")
	p.click("#find-marks")
	p.says("#marks-dialog output", "3 marks")
	p.says("#marks-dialog ul", "dated by its arrival")
}
