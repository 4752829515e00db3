package camera

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"genlock/internal/media"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/segment"
	"genlock/pipeline/playback"
)

const (
	// trialFrames is how many frames are decoded, from a key frame on. A slow stream gives what it has in trialLength.
	trialFrames = 10
	trialLength = 400 * time.Millisecond
	maxTried    = 16 << 20
	// trialInterval is the least time between two trials of a stream.
	trialInterval = 5 * time.Second
	trialPatience = time.Minute
)

// oneTrial keeps the decoders of many cameras from taking their memory at once.
var oneTrial = make(chan struct{}, 1)

// viewer is what a stream's sink shows its samples to. It passes them to the tap, and tries whether the start of each
// run, and of each new format, decodes. While that fails, it keeps trying.
type viewer struct {
	*stream
	// format is the last that was tried, at tried. frames are those gathered for a trial, which take size bytes.
	format *media.Format
	tried  time.Time
	frames []replay.Packet
	size   int
	// busy is set during a trial, and failed by one that found the video not to play.
	busy, failed atomic.Bool
}

func (v *viewer) Watched() bool { return v.tap.Watched() }

func (v *viewer) Offer(s segment.Sample) {
	v.tap.Offer(s)
	if !s.Format.Codec.IsVideo() {
		return
	}
	if len(v.frames) > 0 && (s.Format != v.frames[0].Format || s.Damaged) {
		v.start()
	}
	// During another stream's trial, a later key frame will do as well, and no frames wait in memory.
	due := s.Key && !s.Damaged && (s.Format != v.format || v.failed.Load()) && !v.busy.Load() && len(oneTrial) == 0 &&
		time.Since(v.tried) >= trialInterval
	if len(v.frames) == 0 && !due {
		return
	}
	v.frames, v.size = append(v.frames, replay.Packet{Data: bytes.Clone(s.Data), PTS: time.Duration(s.Time), Key: s.Key,
		Duration: time.Millisecond, Format: s.Format}), v.size+len(s.Data)
	if len(v.frames) == trialFrames || v.size >= maxTried || time.Duration(s.Time)-v.frames[0].PTS >= trialLength {
		v.start()
	}
}

func (v *viewer) start() {
	frames := v.frames
	v.format, v.tried, v.frames, v.size = frames[0].Format, time.Now(), nil, 0
	v.busy.Store(true)
	v.host.Background(func() {
		defer v.busy.Store(false)
		select {
		case oneTrial <- struct{}{}:
			defer func() { <-oneTrial }()
		case <-v.running.Done():
			return // on a busy machine, the other cameras' trials can take minutes
		}
		ctx, cancel := context.WithTimeout(v.running, trialPatience)
		defer cancel()
		// A trial that is cut short says nothing.
		if err := playback.TryApart(ctx, frames); ctx.Err() == nil {
			v.conclude(frames[0].Format, err)
		}
	})
}

func (v *viewer) conclude(format *media.Format, err error) {
	bad := errors.Is(err, replay.ErrBadData)
	if err != nil && !bad {
		v.warnOnce(fmt.Sprintf("cannot check whether the %s video plays: %v", format.Codec, err))
	}
	problem := ""
	if bad {
		problem = fmt.Sprintf("the video (%v) is stored, but does not play: %v", format, err)
	}
	v.monitor.SetUndecodable(problem)
	switch was := v.failed.Swap(bad); {
	case bad && !was:
		v.log.Error(problem + "; try another codec or profile on the camera")
	case was && !bad:
		v.log.Info("recording; the video plays again", "format", format.String())
	}
}
