package livemp4

import (
	"context"
	"errors"
	"time"

	"genlock/internal/clock/quality"
	"genlock/internal/playback/replay"
	"genlock/internal/playback/tap"
)

// boundFreshFor is how long the clock's error bound is used before it is asked for again.
const boundFreshFor = 500 * time.Millisecond

// Track is one viewer's video or sound of a stream.
type Track struct {
	source *tap.Tap
	frames *tap.Subscription
	kind   string
	packer Packer
	// converter is nil unless the video is converted, which is then done within calls of run.
	converter *converter
	run       func(job func() error) error
	// trust is that of the best times so far, and unapplied is how far the latest frame's time is from those.
	trust     quality.Time
	unapplied time.Duration
	boundAt   time.Time
}

// Follow starts at the last key frame. kind is "video" or "audio".
func Follow(source *tap.Tap, kind string) *Track {
	return &Track{source: source, frames: source.Subscribe(), kind: kind}
}

// Convert makes the track encode its video again. run gives each piece of that work its turn and its priority.
func (t *Track) Convert(how replay.Conversion, run func(job func() error) error) {
	t.converter, t.run = &converter{how: how}, run
}

// Next waits for pieces. All frames that are waiting are packed together, so the first call reaches the present.
// The pieces of the call before must have been sent.
func (t *Track) Next(ctx context.Context) ([]*Piece, error) {
	for {
		t.frames.Sent()
		frames, err := t.waiting(ctx)
		if err == nil && t.converter != nil && len(frames) > 0 {
			err = t.run(func() (err error) {
				frames, err = t.converter.convert(frames)
				return err
			})
		}
		for i := 0; err == nil && i < len(frames); i++ {
			err = t.pack(frames[i])
		}
		if err != nil {
			return nil, err
		}
		if pieces := t.packer.Take(); len(pieces) > 0 {
			t.setBounds(pieces)
			return pieces, nil
		}
	}
}

// waiting waits for a frame of either track, and returns all of its own that have come.
func (t *Track) waiting(ctx context.Context) (frames []tap.Frame, err error) {
	noWait, cancel := context.WithCancel(ctx)
	cancel()
	f, err := t.frames.Next(ctx)
	for ; err == nil; f, err = t.frames.Next(noWait) {
		if f.Format.Codec.Kind() == t.kind {
			frames = append(frames, f)
		}
	}
	if ctx.Err() != nil || !errors.Is(err, context.Canceled) {
		return nil, err
	}
	return frames, nil
}

func (t *Track) pack(f tap.Frame) error {
	steady, wall := t.source.Now()
	best := wall.Add(time.Duration(f.Stamp-steady) + f.Correction)
	t.unapplied = best.Sub(f.Time).Abs()
	return t.packer.Add(f)
}

func (t *Track) setBounds(pieces []*Piece) {
	if time.Since(t.boundAt) > boundFreshFor {
		t.trust = t.source.Trust()
		t.boundAt = time.Now()
	}
	for _, piece := range pieces {
		piece.Bound, piece.Constant = t.trust.Widen(t.unapplied), t.trust.Constant()
		if piece.Node = t.trust.Node; piece.Node != "" {
			piece.SharedBoundUS = piece.Widen(t.trust.Skew()).BoundUS
		}
	}
}

// OnSlow is that of tap.Subscription.
func (t *Track) OnSlow(abort func()) { t.frames.OnSlow(abort) }

// Close lets go of the stream.
func (t *Track) Close() {
	t.frames.Close()
	if t.converter != nil {
		t.converter.close()
	}
}
