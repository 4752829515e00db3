package tap_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"genlock/internal/clock/live"
	"genlock/internal/media"
	"genlock/internal/playback/tap"
	"genlock/internal/storage/segment"
)

var video, audio = &media.Format{Codec: media.H264}, &media.Format{Codec: media.AAC}

// offer gives one sample for each letter: a capital is a key frame, a digit is sound. Like the sink, it reuses
// its buffer.
func offer(to *tap.Tap, letters string) {
	data := make([]byte, 1)
	for _, letter := range []byte(letters) {
		data[0] = letter
		s := segment.Sample{Data: data, Format: video, Key: letter >= 'A' && letter <= 'Z'}
		if letter <= '9' {
			s.Format = audio
		}
		to.Offer(s)
	}
}

func waiting(sub *tap.Subscription) (letters string) {
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	for {
		f, err := sub.Next(ended)
		if sub.Sent(); err != nil {
			return letters
		}
		letters += string(f.Data)
	}
}

func newTap() *tap.Tap { return tap.New(live.New(live.Options{}), segment.Main) }

func TestASubscriberStartsAtTheKeptKeyFrame(t *testing.T) {
	stream := newTap()
	defer stream.Close()
	stream.Keep(true)
	offer(stream, "a1Bc2De3f")
	whole, late := stream.Subscribe(), stream.SubscribeFromNow()
	offer(stream, "gH4ijk")
	if got := waiting(whole); got != "De3fgH4ijk" {
		t.Errorf("got %q", got)
	}
	if got := waiting(late); got != "gH4ijk" {
		t.Errorf("from now: got %q", got)
	}
}

func TestAnUnwatchedTapCopiesNothing(t *testing.T) {
	for _, keep := range []bool{false, true} {
		stream := newTap()
		stream.Keep(keep)
		stream.Subscribe().Close()
		sample := segment.Sample{Data: make([]byte, 1000), Format: video, Key: true}
		if n := testing.AllocsPerRun(100, func() { stream.Offer(sample) }); n > 0 || stream.Watched() {
			t.Errorf("keep %v: %v allocations a frame, watched %v", keep, n, stream.Watched())
		}
	}
}

func TestOnlyTheSlowSubscriberIsDropped(t *testing.T) {
	for name, burden := range map[string]func(*tap.Tap){
		"time":  func(*tap.Tap) { time.Sleep(4 * time.Second) },
		"bytes": func(stream *tap.Tap) { stream.Offer(segment.Sample{Data: make([]byte, tap.MaxHeld/4), Format: video}) },
	} {
		synctest.Test(t, func(t *testing.T) {
			stream := newTap()
			defer stream.Close()
			slow, quick := stream.Subscribe(), stream.Subscribe()
			for range 4 {
				offer(stream, "A")
				waiting(quick)
				burden(stream)
				time.Sleep(time.Millisecond)
			}
			if _, err := slow.Next(t.Context()); !errors.Is(err, tap.ErrSlow) || quick.Err() != nil {
				t.Errorf("%s: slow %v, quick %v", name, err, quick.Err())
			}
		})
	}
}

func TestViewersThatStopReadingShareOneBudget(t *testing.T) {
	const cameras, frame = 16, 1 << 20
	var streams []*tap.Tap
	var stuck, quick []*tap.Subscription
	aborted := make(chan bool, cameras)
	for range cameras {
		stream := newTap()
		defer stream.Close()
		streams, stuck, quick = append(streams, stream), append(stuck, stream.Subscribe()), append(quick, stream.Subscribe())
		stuck[len(stuck)-1].OnSlow(func() { aborted <- true })
	}
	data := make([]byte, frame)
	for round := 1; round <= 8; round++ {
		held := 0
		for i, stream := range streams {
			stream.Offer(segment.Sample{Data: data, Format: video, Key: true})
			_, _ = stuck[i].Next(t.Context()) // it takes frames, and never gets them sent
			waiting(quick[i])
		}
		for i := range streams {
			if stuck[i].Err() == nil {
				held += round * frame
			}
			if err := quick[i].Err(); err != nil {
				t.Fatalf("a viewer that keeps up is dropped: %v", err)
			}
		}
		if held > tap.MaxHeld || held < min(round*cameras*frame, tap.MaxHeld/2) {
			t.Fatalf("after %d frames of each camera, %d MiB are held", round, held>>20)
		}
	}
	<-aborted
}

func TestViewersShareTheKeptFrames(t *testing.T) {
	stream := newTap()
	defer stream.Close()
	stream.Keep(true)
	stream.Offer(segment.Sample{Data: make([]byte, 8<<20), Format: video, Key: true})
	for i := range 64 {
		if got := waiting(stream.Subscribe()); len(got) != 8<<20 {
			t.Fatalf("viewer %d gets %d bytes", i, len(got))
		}
		stream.Subscribe() // and this one never reads
	}
}

func TestClosingEndsSubscriptions(t *testing.T) {
	stream := newTap()
	before := stream.Subscribe()
	stream.Close()
	for _, sub := range []*tap.Subscription{before, stream.Subscribe()} {
		if _, err := sub.Next(t.Context()); !errors.Is(err, tap.ErrClosed) {
			t.Errorf("got %v", err)
		}
	}
}
