package export_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/media"
	"genlock/internal/playback/export"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// threeCameras have different rates. One has sound, one starts late, and one has a gap.
func threeCameras(t *testing.T) export.Request {
	door, yard := take(0, 5*second), take(713*ms, 5*second)
	gate, gateAgain := take(7*ms, 2*second), take(3*second, 2*second)
	door.Audio, door.AudioPPM = "aac", 300
	yard.StoredAs, yard.FPS = "=yard", 15
	gate.Name, gate.FPS, gateAgain.Name, gateAgain.FPS = "gate", 50, "gate", 50
	r := request(t, 300*ms, 4300*ms, door, yard, gate, gateAgain)
	r.Streams = append(r.Streams, index.Stream{Camera: "=yard", Name: segment.Main},
		index.Stream{Camera: "gate", Name: segment.Main})
	r.Rate, r.Quality = media.FrameRate{Frames: 30000, Seconds: 1001}, 18
	return r
}

func TestLockedFilesShowTheNearestCaptureToTheSameInstants(t *testing.T) {
	t.Parallel()
	wanted, dir := threeCameras(t), t.TempDir()
	set, err := export.PrepareSet(t.Context(), wanted)
	must(t, err)
	defer set.Close()
	paths, err := set.Save(t.Context(), export.Target{Path: dir})
	must(t, err)
	stamps := testkit.CSVFile(t, filepath.Join(dir, "timestamps.csv"))
	if len(stamps) != 3*120 {
		t.Fatalf("timestamps.csv has %d rows", len(stamps))
	}
	series := func(start, length time.Duration, fps int) (all []time.Duration) {
		for i := 0; time.Duration(i)*second/time.Duration(fps) < length; i++ {
			all = append(all, start+time.Duration(i)*second/time.Duration(fps))
		}
		return all
	}
	for id, captures := range [][]time.Duration{
		series(0, 5*second, 25), series(713*ms, 5*second, 15),
		append(series(7*ms, 2*second, 50), series(3*second, 2*second, 50)...),
	} {
		got := probe(t, paths[id], "v", "stream=r_frame_rate,avg_frame_rate,nb_frames:stream_tags=timecode")
		if filepath.Base(paths[id]) != fmt.Sprintf("cam_%d.mp4", id) || got != "30000/1001 30000/1001 120 12:00:00:13" {
			t.Errorf("%s has %s", paths[id], got)
		}
		var last time.Duration
		for k, row := range checkTable(t, paths[id]) {
			instant := 300*ms + time.Duration(k)*1001*second/30000
			nearest := slices.MinFunc(captures, func(a, b time.Duration) int {
				return int((a - instant).Abs() - (b - instant).Abs())
			})
			stamp := stamps[id*120+k]
			if time.UnixMicro(number(t, row["time_us"])).Sub(noon.Add(nearest)).Abs() > ms/10 ||
				stamp["cam_id"] != fmt.Sprint(id) || strings.Replace(stamp["frame_time"], ".", "", 1) != row["time_us"] ||
				(stamp["repeated"] == "1") != (nearest == last) || stamp["camera"] != []string{"door", "'=yard", "gate"}[id] {
				t.Fatalf("frame %d of camera %d should be of %d, and has %v and %v", k, id, us(nearest), row, stamp)
			}
			last = nearest
		}
	}
	// The camera beeps with its first frame of each second, and the file starts at 300 ms.
	heard := testkit.Beeps(t, paths[0])
	for _, at := range heard {
		if off := (300*ms+at)%second - 880*ms; off.Abs() > ms {
			t.Errorf("a beep is %v off", off)
		}
	}
	if gate := set.Exports[2].Record; len(heard) < 3 || len(gate.Spans) != 2 || len(gate.Warnings) != 1 {
		t.Errorf("%d beeps; the camera with a gap has %+v and %q", len(heard), gate.Spans, gate.Warnings)
	}
}

func TestAnInterruptedSetLeavesNothing(t *testing.T) {
	t.Parallel()
	wanted := threeCameras(t)
	for _, stage := range []string{"encoding", "writing"} {
		ctx, cancel := context.WithCancel(t.Context())
		wanted.Scratch, wanted.Progress = t.TempDir(), func(now string, done float64) {
			if now == stage && done > 0.5 {
				cancel()
			}
		}
		set, err := export.PrepareSet(ctx, wanted)
		if err == nil {
			_, err = set.Save(ctx, export.Target{Path: wanted.Scratch})
			set.Close()
		}
		cancel()
		if left, _ := os.ReadDir(wanted.Scratch); !errors.Is(err, context.Canceled) || len(left) > 0 {
			t.Errorf("while %s: got %v, and the files %v", stage, err, left)
		}
	}
}
