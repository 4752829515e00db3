package segment_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/settle"
	"genlock/internal/sim/clocksim"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func offsets(video, audio time.Duration) func(*settle.Header, segment.Span) {
	return func(h *settle.Header, _ segment.Span) { h.Video.Offset, h.Audio.Offset = video, audio }
}

// refit gives a refitter every segment, and returns its changes.
func refit(t *testing.T, r *segment.Refitter) (changes []segment.Redating) {
	t.Helper()
	r.Done = func(d segment.Redating) { changes = append(changes, d) }
	for _, path := range testkit.Files(t, r.Dir, ".mp4") {
		relative, err := filepath.Rel(r.Dir, path)
		must(t, err)
		if err := r.Add(relative, true); !errors.Is(err, segment.ErrNoEvidence) {
			must(t, err)
		}
	}
	must(t, r.Flush())
	return changes
}

// checkOffsets demands that picture and sound are early by the offsets that their records name.
func checkOffsets(t *testing.T, all []testkit.Stored, video, audio, within time.Duration) {
	t.Helper()
	for i, s := range all {
		if s.Track("video").OffsetUS != video.Microseconds() || s.Track("audio").OffsetUS != audio.Microseconds() {
			t.Errorf("segment %d has the tracks %+v", i, s.Tracks)
		}
		for offset, late := range map[*time.Duration][]time.Duration{&video: s.Video, &audio: s.Audio} {
			if (slices.Min(late)+*offset).Abs() > within || (slices.Max(late)+*offset).Abs() > within {
				t.Errorf("segment %d is %v to %v late with an offset of %v", i, slices.Min(late), slices.Max(late), *offset)
			}
		}
	}
}

func TestRefitAppliesOffsetsAndTakesThemBack(t *testing.T) {
	dir, shoot := t.TempDir(), testkit.Shoot{Camera: testkit.ShootingCamera(4), Length: 28 * time.Second}
	truth := shoot.Record(t, dir)
	// A whole segment's length puts each on the name of the next, or nearly.
	for _, o := range [][2]time.Duration{{78 * ms, 20 * ms}, {0, 2 * time.Second}, {-10 * time.Second, 0}, {0, 0}} {
		changes := refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(o[0], o[1])})
		all := truth.Check(t, dir)
		if len(changes) != 3 || testkit.Frames(all) != len(truth.Video) {
			t.Fatalf("%v: %d changes leave %d of %d frames", o, len(changes), testkit.Frames(all), len(truth.Video))
		}
		checkOffsets(t, all, o[0], o[1], 2*ms)
		if again := refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(o[0], o[1])}); len(again) > 0 {
			t.Errorf("%v: a second refit changes %+v", o, again)
		}
	}
}

func TestRefitAppliesAnOffsetThatIsSmallerThanTheLinksNoise(t *testing.T) {
	dir, shoot := t.TempDir(), testkit.Shoot{Camera: testkit.ShootingCamera(5), Length: 28 * time.Second}
	shoot.Jitter = clocksim.Exponential(20 * ms)
	shoot.Record(t, dir)
	refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(100*ms, 100*ms)})
	changes := refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(100*ms, 100*ms+500*time.Microsecond)})
	for _, c := range changes {
		if !c.Moved || c.SoundShiftUS > -400 || c.SoundShiftUS < -600 {
			t.Errorf("the sound of %s has moved by %d µs", c.Path, c.SoundShiftUS)
		}
	}
	if len(changes) != 3 {
		t.Errorf("%d segments have changed", len(changes))
	}
}

func TestRefitWithNoConfigKeepsEachSegmentsOwnOffset(t *testing.T) {
	dir, shoot := t.TempDir(), testkit.Shoot{Camera: testkit.ShootingCamera(4), Length: 28 * time.Second}
	truth := shoot.Record(t, dir)
	r := segment.Refitter{Dir: dir, Adjust: offsets(78*ms, 20*ms), Done: func(segment.Redating) {}}
	for i, s := range truth.Check(t, dir) {
		relative, err := filepath.Rel(dir, s.Path)
		must(t, err)
		must(t, r.Add(relative, i == 1))
	}
	must(t, r.Flush())

	refit(t, &segment.Refitter{Dir: dir})
	all := truth.Check(t, dir)
	checkOffsets(t, all[1:2], 78*ms, 20*ms, 2*ms)
	checkOffsets(t, []testkit.Stored{all[0], all[2]}, 0, 0, 2*ms)
}

func TestRefitOfALongRunLeavesNoSeam(t *testing.T) {
	dir := t.TempDir()
	shoot := testkit.Shoot{Camera: testkit.ShootingCamera(6), Length: 18 * time.Minute, Segment: time.Minute}
	shoot.Jitter = clocksim.Exponential(10 * ms)
	truth := shoot.Record(t, dir)
	refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(78*ms, 78*ms)})
	all := truth.Check(t, dir)
	checkOffsets(t, all, 78*ms, 78*ms, 5*ms)
	for i := 1; i < len(all); i++ {
		if seam := all[i].StartUS - all[i-1].EndUS; seam != 0 {
			t.Errorf("segment %d begins %d µs after the one before", i, seam)
		}
	}
	if again := refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(78*ms, 78*ms)}); len(again) > 0 {
		t.Errorf("a second refit changes %d segments", len(again))
	}
}

func TestAKillAtAnyStepOfARefitLosesAndDoublesNothing(t *testing.T) {
	k := &killer{t: t, dir: t.TempDir()}
	truth := testkit.Shoot{Camera: testkit.ShootingCamera(7), Length: 28 * time.Second}.Record(t, k.dir)
	r := &segment.Refitter{Dir: k.dir, Adjust: offsets(78*ms, 20*ms)}
	r.BeforeEachStep(k.kill)
	refit(t, r)
	if len(k.copies) < 3*3 {
		t.Fatalf("there were only %d steps", len(k.copies))
	}
	for i, dir := range k.copies {
		for _, path := range testkit.Files(t, dir, segment.Unfinished) {
			_, _, err := segment.Recover(path)
			must(t, err)
		}
		if got := testkit.Frames(truth.Check(t, dir)); got != len(truth.Video) {
			t.Fatalf("a kill at step %d leaves %d of %d frames", i, got, len(truth.Video))
		}
		refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(78*ms, 20*ms)})
		checkOffsets(t, truth.Check(t, dir), 78*ms, 20*ms, 2*ms)
	}
}

func TestRefitPassesOverEvidenceThatMakesNoSense(t *testing.T) {
	dir := t.TempDir()
	testkit.Shoot{Camera: testkit.ShootingCamera(8), Length: 18 * time.Second}.Record(t, dir)
	r := &segment.Refitter{Dir: dir, Adjust: func(h *settle.Header, _ segment.Span) { h.Video.Rate = 0 }}
	if changes := refit(t, r); len(changes) > 0 || r.PassedOver != 2 {
		t.Errorf("%d segments are changed, and %d passed over", len(changes), r.PassedOver)
	}
}

func TestRefitPassesOverADamagedSegment(t *testing.T) {
	const evidenceBox = "\x9c\x41\x6e\x0b\x57\xd2\x4f\x83\xa6\x1d\x67\x6c\x6b\x65\x76\x69"
	for name, after := range map[string]string{"in its pictures": "mdat", "in its evidence": evidenceBox} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			truth := testkit.Shoot{Camera: testkit.ShootingCamera(8), Length: 28 * time.Second}.Record(t, dir)
			path := truth.Check(t, dir)[1].Path
			content, err := os.ReadFile(path)
			must(t, err)
			// In the evidence, this is within the arrival of the first point.
			content[bytes.Index(content, []byte(after))+len(after)+7] ^= 0x40
			must(t, os.WriteFile(path, content, 0o600))

			changes := refit(t, &segment.Refitter{Dir: dir, Adjust: offsets(78*ms, 20*ms)})
			now, err := os.ReadFile(path)
			must(t, err)
			if len(changes) != 2 || !bytes.Equal(now, content) || len(paths(t, dir)) != 3 {
				t.Fatalf("%d changes leave %q", len(changes), paths(t, dir))
			}
			for _, c := range changes {
				if moved := c.Record.StartUS - c.Was.StartUS; moved < -80e3 || moved > -76e3 {
					t.Errorf("%s has moved by %d µs", c.Path, moved)
				}
			}
		})
	}
}
