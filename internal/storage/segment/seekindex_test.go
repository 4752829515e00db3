package segment_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/media"
	"genlock/internal/media/box"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// checkIndex reads a segment's mehd and sidx as ISO/IEC 14496-12 has them, and compares them with its samples. It
// returns the number of places that the index names.
func checkIndex(t *testing.T, path string) int {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	for name := range box.Children(content) {
		if !slices.Contains([]string{"ftyp", "moov", "uuid", "prft", "moof", "mdat"}, name) {
			t.Errorf("a reader of format 1 takes the %s box for damage", name)
		}
	}
	f, err := segment.Open(path, true)
	must(t, err)
	defer func() { _ = f.Close() }()
	must(t, f.Damage)
	u32 := func(b []byte) int64 { return int64(binary.BigEndian.Uint32(b)) }
	u64 := func(b []byte) int64 { return int64(binary.BigEndian.Uint64(b)) }

	mehd, sidx := box.Find(content, "moov", "mvex", "mehd"), box.Find(content, "moov", "sidx")
	if mehd == nil || sidx == nil {
		t.Fatalf("%s has no length or no index", path)
	}
	var want time.Duration
	for _, track := range []segment.Track{f.Video, f.Audio} {
		for _, e := range track.Entries {
			want = max(want, media.Span(e.DTS+int64(e.Duration), track.Timescale))
		}
	}
	if got := media.Span(u64(mehd[4:]), int(u32(box.Find(content, "moov", "mvhd")[12:]))); (got - want).Abs() > ms {
		t.Errorf("the length is %v, want %v", got, want)
	}

	at, offset := u64(sidx[12:]), int64(bytes.Index(content, sidx)+len(sidx))+u64(sidx[20:])
	count := int(binary.BigEndian.Uint16(sidx[30:]))
	for reference := range slices.Chunk(sidx[32:], 12) {
		i := slices.IndexFunc(f.Video.Entries, func(e segment.Entry) bool { return e.Offset > offset })
		frames, access := f.Video.Entries[i:], u32(reference[8:])
		key := frames[slices.IndexFunc(frames, func(e segment.Entry) bool { return e.Key })]
		if string(content[offset+4:offset+8]) != "moof" || frames[0].PTS != at || key.PTS != at+access&(1<<28-1) ||
			frames[0].Key != (access>>31 == 1) || key.Offset > offset+u32(reference) {
			t.Fatalf("tick %d is at byte %d with the access point %x, where the frame is %+v", at, offset, access, frames[0])
		}
		at, offset = at+u32(reference[4:]), offset+u32(reference)
	}
	last := f.Video.Entries[len(f.Video.Entries)-1]
	if at != last.PTS+int64(last.Duration) || offset <= last.Offset || len(sidx) != 32+12*count {
		t.Errorf("the index ends at tick %d and byte %d, and the video with %+v", at, offset, last)
	}
	return count
}

func TestFinishedSegmentsHaveALengthAndASeekIndex(t *testing.T) {
	t.Run("as recorded, and after a crash", func(t *testing.T) {
		path, content, _ := tenSeconds(t)
		if count := checkIndex(t, path); count != 10 {
			t.Errorf("%d places for 10 key frames", count)
		}
		must(t, os.WriteFile(path, content[:len(content)/2], 0o600))
		_, _, err := segment.Recover(path)
		must(t, err)
		checkIndex(t, path)
	})
	t.Run("with more key frames than places, and re-dated", func(t *testing.T) {
		dir := t.TempDir()
		testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 100 * time.Second, Segment: time.Hour}.Record(t, dir)
		// The sound then starts before the picture.
		refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(0, time.Second)})
		if count := checkIndex(t, paths(t, dir)[0]); count < 32 {
			t.Errorf("%d places for 100 key frames", count)
		}
	})
}

func TestAPowerCutWhileTheIndexIsWrittenCostsNothing(t *testing.T) {
	path, content, whole := tenSeconds(t)
	index := bytes.Index(content, []byte("sidx"))
	clear(content[index+50 : index+500])
	closing := int(binary.BigEndian.Uint32(content[len(content)-4:]))
	must(t, os.WriteFile(path, content[:len(content)-closing], 0o600))
	r, _, err := segment.Recover(path)
	must(t, err)
	if checkIndex(t, path); r.Video.Frames != whole.Record.Video.Frames {
		t.Errorf("%d frames are left", r.Video.Frames)
	}
}

func TestReorderedFramesKeepTheirTimesInAnFFmpegThatGoesByTheIndex(t *testing.T) {
	dir, shoot := t.TempDir(), testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 8 * time.Second}
	shoot.Tracks[0].BFrames = 2
	shoot.Record(t, dir)
	times := func(useTfdt string) string {
		out, err := exec.CommandContext(t.Context(), "ffprobe", "-v", "fatal", "-use_tfdt", useTfdt, "-select_streams", "v",
			"-show_entries", "packet=pts", "-of", "csv=p=0", paths(t, dir)[0]).Output()
		must(t, err)
		return string(out)
	}
	if byIndex, byFragments := times("0"), times("1"); byIndex != byFragments || len(strings.Fields(byIndex)) < 190 {
		t.Errorf("got %q, want %q", byIndex, byFragments)
	}
}

func TestFFmpegSeeksBackAndGetsEachFrameOnce(t *testing.T) {
	dir := t.TempDir()
	testkit.Record(t, dir, testkit.Take{
		Camera: cameras.Camera{Name: "door", GOP: 50}, Start: testkit.Noon, Length: 8 * time.Second, Segment: time.Minute,
	})
	out, err := exec.CommandContext(t.Context(), "ffprobe", "-v", "warning", "-read_intervals", "%+6,2.5%+8",
		"-show_entries", "packet=pts:format=duration", "-of", "csv=p=0", paths(t, dir)[0]).CombinedOutput()
	must(t, err)
	var want strings.Builder
	// The seek goes to the key frame at 2 s.
	for _, frames := range [][2]int{{0, 150}, {50, 200}} {
		for n := frames[0]; n < frames[1]; n++ {
			fmt.Fprintln(&want, n*segment.VideoTimescale/25)
		}
	}
	if string(out) != want.String()+"8.000000\n" {
		t.Errorf("got %q", out)
	}
}
