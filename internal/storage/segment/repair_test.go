package segment_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"genlock/internal/durable"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// tenSeconds returns a finished segment with a key frame every second.
func tenSeconds(t *testing.T) (path string, content []byte, whole *segment.File) {
	dir := t.TempDir()
	r := newRecorder(dir, time.Minute, true, &fakeClock{}, nil)
	video, audio := videoFormat(t, 320), audioFormat(t)
	for frame, packet := 0, 0; frame < 250; frame++ {
		at := time.Duration(frame) * 40 * ms
		for ; time.Duration(packet)*64*ms <= at; packet++ {
			must(t, r.Audio(numbered(packet, time.Duration(packet)*64*ms, true, audio)))
		}
		must(t, r.Video(numbered(frame, at, frame%25 == 0, video)))
	}
	must(t, r.Close())
	path = paths(t, dir)[0]
	content, err := os.ReadFile(path)
	must(t, err)
	return path, content, openAll(t, dir)[0]
}

func TestRecoverKeepsEveryWholeFragment(t *testing.T) {
	original, content, whole := tenSeconds(t)
	rapid.Check(t, func(rt *rapid.T) {
		cut := rapid.IntRange(0, len(content)).Draw(rt, "cut")
		zeros := rapid.SampledFrom([]int{0, 1, len(content) - cut, 100_000}).Draw(rt, "zeros")
		path := filepath.Join(t.TempDir(), filepath.Base(original))
		must(t, os.WriteFile(path+segment.Unfinished, append(bytes.Clone(content[:cut]), make([]byte, zeros)...), 0o600))
		written := slices.IndexFunc(whole.Video.Entries, func(e segment.Entry) bool { return e.Offset >= int64(cut) })
		if written < 0 {
			written = 250
		}
		const fragment = 20 // frames

		record, _, err := segment.Recover(path + segment.Unfinished)
		if errors.Is(err, segment.ErrEmpty) && written <= fragment && len(paths(t, filepath.Dir(path))) == 0 {
			return
		}
		if err != nil {
			rt.Fatal(err)
		}
		f := openAll(t, filepath.Dir(path))[0]
		if got := len(f.Video.Entries); f.Name() != path || !f.Record.Complete || got < written-fragment ||
			int64(got) != record.Video.Frames {
			rt.Fatalf("%s has %d of %d frames: %+v", f.Name(), got, written, f.Record)
		}
		if want := record.StartUS + 40_000*record.Video.Frames; record.EndUS != want {
			rt.Fatalf("ends at %d, want %d", record.EndUS, want)
		}
	})
}

func TestRecoverLeavesAFileThatIsBeingWritten(t *testing.T) {
	dir := t.TempDir()
	file, err := durable.Create(dir, segment.Name(epoch)+segment.Unfinished)
	must(t, err)
	if _, _, err := segment.Recover(file.Name()); !errors.Is(err, durable.ErrLocked) || !segment.Live(file.Name()) {
		t.Errorf("got %v, want it left alone", err)
	}
	must(t, file.Close())
}

func TestDamageCostsOnlyUpToTheNextKeyFrame(t *testing.T) {
	original, content, whole := tenSeconds(t)
	rapid.Check(t, func(rt *rapid.T) {
		at := rapid.IntRange(int(whole.Video.Entries[0].Offset), len(content)-1).Draw(rt, "at")
		damaged := bytes.Clone(content)
		damaged[at] ^= 1 << rapid.IntRange(0, 7).Draw(rt, "bit")
		dir := t.TempDir()
		path := filepath.Join(t.TempDir(), filepath.Base(original))
		must(t, os.WriteFile(path, damaged, 0o600))
		f, err := segment.Open(path, true)
		must(t, err)
		defer func() { _ = f.Close() }()
		_, err = f.Salvage(dir)
		must(t, err)

		salvaged, last, count := openAll(t, dir)[0], -2, 0
		eachSample(t, salvaged, &salvaged.Video, func(n int, shown time.Duration, e segment.Entry) {
			if (shown-time.Duration(n)*40*ms).Abs() > 20*time.Microsecond || n != last+1 && !e.Key {
				rt.Fatalf("frame %d follows %d, at %v", n, last, shown)
			}
			last, count = n, count+1
		})
		// A damaged seal costs the fragment after it too.
		if count < 250-2*20-24 || salvaged.Record.Run != whole.Record.Run || len(salvaged.Audio.Entries) == 0 {
			rt.Fatalf("%d frames are left: %+v", count, salvaged.Record)
		}
	})
}

func TestRedate(t *testing.T) {
	path, _, whole := tenSeconds(t)
	const shift = -25 * time.Hour
	want := whole.Record.StartUS + shift.Microseconds()
	for range 2 {
		path = testkit.Shift(t, path, segment.Shift{Total: shift, Widen: 5 * ms})
		r, _, err := segment.ReadRecord(path)
		must(t, err)
		if r.StartUS != want || r.BoundUS != 5700 || r.EndUS != want+10e6 {
			t.Fatalf("got %+v", r)
		}
	}
	t.Run("the date survives the loss of the closing records", func(t *testing.T) {
		must(t, os.Truncate(path, whole.Size()/2))
		if r, _, err := segment.ReadRecord(path); err != nil || r.StartUS != want {
			t.Errorf("starts at %d, want %d: %v", r.StartUS, want, err)
		}
	})
}
