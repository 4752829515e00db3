package segment_test

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"genlock/internal/media/drops"
	"genlock/internal/storage/segment"
)

// stall holds up the disk from the end of the first segment until it is let go.
type stall struct {
	diary
	files int
	over  chan struct{}
}

func (s *stall) Writable() error {
	if s.files++; s.files > 1 {
		<-s.over
	}
	return nil
}

// stalled is what came of recording to a disk that stalled for a minute after the recorder was closed.
type stalled struct {
	err                        error
	warnings                   []string
	sent, stored, dropped      [2]int64
	waitingFrames, storedBytes int64
}

func recordThroughAStall(t *testing.T, frameSize, frames int) (got stalled) {
	dir, tally := t.TempDir(), &drops.Tally{First: func(drops.Count) {}}
	synctest.Test(t, func(t *testing.T) {
		disk, backlog := &stall{over: make(chan struct{})}, &segment.Backlog{}
		video, audio := videoFormat(t, 320), audioFormat(t)
		r := segment.NewRecorder(segment.Options{
			Dir: dir, Camera: "door", Stream: segment.Main, Length: 2 * time.Second, Clock: &fakeClock{}, Audio: true,
			Observer: disk, Backlog: backlog,
			Log: drops.Log{Tally: tally, Warn: func(text string) { got.warnings = append(got.warnings, text) }},
		})
		filler := make([]byte, frameSize)
		for n := 0; n < frames && got.err == nil; n++ {
			at := time.Duration(n) * 40 * ms
			for ; time.Duration(got.sent[1])*64*ms <= at; got.sent[1]++ {
				_ = r.Audio(numbered(int(got.sent[1]), time.Duration(got.sent[1])*64*ms, true, audio)) // Video has the error
			}
			s := numbered(n, at, n%25 == 0, video)
			s.Data = append(s.Data, filler...)
			got.err = r.Video(s)
			got.sent[0]++
			time.Sleep(40 * ms)
		}
		got.err = r.Close()
		time.Sleep(time.Minute)
		got.waitingFrames, _ = backlog.Waiting()
		close(disk.over)
		synctest.Wait()
		if frames, busy := backlog.Waiting(); frames != 0 || busy {
			t.Errorf("%d frames are still waiting", frames)
		}
	})

	for _, f := range openAll(t, dir) {
		for i, track := range []*segment.Track{&f.Video, &f.Audio} {
			eachSample(t, f, track, func(n int, _ time.Duration, _ segment.Entry) {
				if int64(n) != got.stored[i] || !f.Record.Complete {
					t.Fatalf("%s has sample %d where %d belongs, and the record %+v", f.Name(), n, got.stored[i], f.Record)
				}
				got.stored[i]++
			})
		}
		got.storedBytes += f.Size()
	}
	for _, c := range tally.Counts() {
		if c.Reason == "not_written" {
			got.dropped[map[string]int{"video": 0, "audio": 1}[c.Track]] = c.Count
		}
	}
	return got
}

func TestADiskThatStallsAtACloseLosesNothing(t *testing.T) {
	got := recordThroughAStall(t, 1000, 500)
	if got.err != nil || got.stored != got.sent || got.dropped != [2]int64{} || got.waitingFrames != 450 {
		t.Errorf("got %+v", got)
	}
	if len(got.warnings) != 1 || !strings.Contains(got.warnings[0], "kept in memory") {
		t.Errorf("the warnings are %q", got.warnings)
	}
}

func TestWhatIsBeyondTheMemoryLimitIsCounted(t *testing.T) {
	const frameSize = 100_000
	got := recordThroughAStall(t, frameSize, 2000)
	if !errors.Is(got.err, segment.ErrDisk) || !strings.Contains(got.err.Error(), "too slow") {
		t.Errorf("got the error %v", got.err)
	}
	// The first segment was written before the stall, and a fragment is 20 frames.
	if waited := got.storedBytes - 50*frameSize; waited > segment.MaxQueued+frameSize ||
		waited < segment.MaxQueued-21*frameSize {
		t.Errorf("%d bytes have waited", waited)
	}
	for i := range got.sent {
		if got.dropped[i] == 0 || got.stored[i]+got.dropped[i] != got.sent[i] {
			t.Errorf("of %d samples, %d are stored and %d are counted as dropped", got.sent[i], got.stored[i], got.dropped[i])
		}
	}
}
