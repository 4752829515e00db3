package playback_test

import (
	"cmp"
	"encoding/binary"
	"image"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/internal/clock/model"
	"genlock/internal/playback/mosaic"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
	"genlock/internal/testkit"
	"genlock/pipeline/internal/graph"
	"genlock/pipeline/playback"
)

// entries calls visit with each entry of a test sink's log.
func entries(t *testing.T, variable string, visit func(at time.Duration, data []byte)) {
	log, err := os.ReadFile(os.Getenv(variable))
	must(t, err)
	for len(log) > 0 {
		size := binary.NativeEndian.Uint64(log[8:])
		visit(time.Duration(binary.NativeEndian.Uint64(log))*time.Microsecond, log[16:][:size])
		log = log[16+size:]
	}
}

func TestRealTimePlayerKeepsCamerasAndSoundInStep(t *testing.T) {
	testkit.Slow(t)
	must(t, graph.Init())
	_, err := gst.LoadPluginFile(testkit.Plugin(t, "testdata/sinks.c"))
	must(t, err)
	t.Setenv("SCREEN_LOG", filepath.Join(t.TempDir(), "screen"))
	t.Setenv("SPEAKER_LOG", filepath.Join(t.TempDir(), "speaker"))

	takes := []testkit.Take{take("a", 0, 12*second), take("b", 13*ms, 12*second), take("c", 27*ms, 4*second),
		take("c", 5555*ms, 7*second), take("d", -second, 13*second)}
	takes[0].VideoPPM, takes[0].AudioPPM, takes[1].VideoPPM, takes[4].VideoPPM = 300, -500, -450, 120
	r := request(archiveOf(t, takes...), 1500*ms, 11500*ms, "a", "b", "c", "d")
	p := playback.Player{Archive: r.Archive, Streams: r.Streams, At: r.From, To: r.To, Width: 480, Zone: time.UTC,
		VideoSink: "testscreen", AudioSink: "testspeaker"}
	must(t, p.Run(t.Context()))

	layout := mosaic.Arrange(4, 480)
	var flashes []time.Duration
	var seen [5]int
	lit := false
	entries(t, "SCREEN_LOG", func(at time.Duration, data []byte) {
		screen := &image.Gray{Pix: data, Stride: layout.Width, Rect: image.Rect(0, 0, layout.Width, layout.Height)}
		var times []model.Wall
		for _, box := range layout.Tiles {
			if captured, ok := picture.Read(screen.SubImage(box)); ok {
				times = append(times, model.WallOf(captured))
			}
		}
		limit := 80 * ms
		seen[len(times)]++
		if seen[4] == 1 {
			limit = 40 * ms
		}
		if slices.Max(times).Sub(slices.Min(times)) > limit || seen[4] == 1 && times[0].Sub(r.From).Abs() > limit {
			t.Errorf("the tiles show %v", times)
		}
		was := lit
		lit = picture.Flash(screen.SubImage(layout.Tiles[0]))
		if lit && !was {
			flashes = append(flashes, at)
		}
	})

	var samples []float32
	var heard []time.Duration
	entries(t, "SPEAKER_LOG", func(at time.Duration, data []byte) {
		for i := 0; i < len(data); i += 4 {
			samples = append(samples, math.Float32frombits(binary.NativeEndian.Uint32(data[i:])))
			heard = append(heard, at+time.Duration(float64(i/4)/48000/1.02*1e9))
		}
	})
	beeps := cameras.BeepOnsets(samples, 48000)
	// A player that is kept waiting passes over pictures and sound.
	whole := len(flashes) == 10 && len(beeps) == 10 && seen[4] >= 200 && seen[3] >= 30
	if len(flashes) == 0 || len(beeps) == 0 || seen[4] == 0 || seen[3] == 0 || !whole && testkit.Accuracy() {
		t.Fatalf("%d flashes and %d beeps; pictures by number of tiles: %v", len(flashes), len(beeps), seen)
	}
	var offs []time.Duration
	for _, beep := range beeps {
		at := heard[int(beep.Seconds()*48000)]
		nearest := slices.MinFunc(flashes, func(a, b time.Duration) int {
			return cmp.Compare((a - at).Abs(), (b - at).Abs())
		})
		offs = append(offs, (nearest - at).Abs())
	}
	testkit.Aim(t, "the worst beep is off its flash by", slices.Max(offs), 10*ms)
	// Load only delays some pictures. Video that ignored the sound card's crystal would be 100 ms off by half way.
	if best := slices.Min(offs[len(offs)/2:]); best > 50*ms {
		t.Errorf("every beep of the second half is at least %v from its flash", best)
	}
}
