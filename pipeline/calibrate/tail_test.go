package calibrate

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/playback/replay"
	"genlock/internal/testkit"
)

func TestRedatingNeitherRepeatsFramesNorBringsOldOnes(t *testing.T) {
	dir := t.TempDir()
	start := time.Now().Add(-time.Hour)
	truth := testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 28 * time.Second, Start: start}.Record(t, dir)
	// The run begins in the second of three segments. The first was written before that.
	testkit.Must(t, os.Chtimes(truth.Check(t, dir)[0].Path, start, start))
	var numbers []int
	var fed []time.Duration
	from := model.WallOf(start.Add(15 * time.Second))
	reading := tail{folder: filepath.Join(dir, "door"), from: from, tracks: [2]joinedTrack{
		video: {kind: "video", put: func(p replay.Packet) {
			numbers, fed = append(numbers, int(binary.BigEndian.Uint32(p.Data))), append(fed, p.PTS)
		}},
		audio: {kind: "audio", put: func(replay.Packet) {}},
	}}
	testkit.Must(t, reading.read())
	testkit.Redate(t, dir, 78*time.Millisecond, 0, 0, 1, 2)
	testkit.Must(t, reading.read())
	testkit.Must(t, reading.preview())

	if len(numbers) == 0 || numbers[0]+len(numbers) != len(truth.Video) {
		t.Fatalf("of %d frames, it has read %v", len(truth.Video), numbers)
	}
	pictures := &reading.tracks[video]
	for i, number := range numbers {
		if late := pictures.stored(fed[i]).Sub(truth.Video[number].Captured); late.Abs() > 2*time.Millisecond {
			t.Fatalf("with the offset put back, frame %d is %v late", number, late)
		}
	}
	if track := pictures.track; track.Applied != 78*time.Millisecond || !track.Conditions.Reported {
		t.Errorf("the track is %+v", track)
	}
}
