package export_test

import (
	"fmt"
	"testing"
	"time"

	"genlock/internal/playback/mosaic"
	"genlock/internal/sim/picture"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func TestAGridShowsNothingInAGapAndHasAnyCamerasSound(t *testing.T) {
	t.Parallel()
	for _, fps := range []int{5, 25, 50} {
		t.Run(fmt.Sprint(fps, " frames a second"), func(t *testing.T) {
			before, after := take(10*ms, 2*second), take(3010*ms, second)
			before.Name, before.FPS, before.Audio = "yard", fps, "aac"
			after.Name, after.FPS, after.Audio = "yard", fps, "aac"
			wanted := request(t, 0, 4*second, take(0, 4*second), before, after)
			wanted.Grid, wanted.Width = true, 640
			wanted.Streams = append(wanted.Streams, index.Stream{Camera: "yard", Name: segment.Main})
			path, _ := save(t, wanted)
			layout, interval := mosaic.Arrange(2, 640), second/time.Duration(fps)
			for _, p := range testkit.Watch(t, path, layout.Width, layout.Height)[1:] {
				captured, shown := picture.Read(p.SubImage(layout.Tiles[1]))
				age, inGap := p.At-captured.Sub(noon), p.At >= 2010*ms && p.At < 3010*ms
				if shown == inGap || shown && (age < 0 || age > interval) {
					t.Errorf("at %v the tile shows %v (%v)", p.At, captured.Sub(noon), shown)
				}
			}
			if len(testkit.Beeps(t, path)) == 0 {
				t.Error("the second camera's sound is missing")
			}
		})
	}
}
