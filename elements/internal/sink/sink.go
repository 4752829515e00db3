package sink

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"genlock/elements/internal/wire"
	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/durable"
	"genlock/internal/gst/cameractx"
	"genlock/internal/gst/caps"
	"genlock/internal/gst/gstc"
	"genlock/internal/media"
	"genlock/internal/media/drops"
	"genlock/internal/storage/segment"
)

// sink never waits for the clock or for preroll. Its pads for sound may stay unlinked.
type sink struct {
	element  gstc.Element
	settings settings

	// mu guards the rest: the pads may have a thread each.
	mu                     sync.Mutex
	video, audio, original input
	resample               *atomic.Bool
	options                segment.Options
	clock                  *live.Clock
	viewer                 cameractx.Viewer
	release                func()
	length                 *atomic.Int64
	recorder               *segment.Recorder
	failed                 bool
}

type input struct {
	pad    gstc.Pad
	format *media.Format
	// offset turns PTS into running time.
	offset time.Duration
	ended  bool
}

func (in *input) open() bool { return !in.ended && in.pad.Linked() }

func newSink(element gstc.Element) *sink {
	s := &sink{element: element}
	element.MarkSink()
	for i, name := range []string{"video", "audio", "original"} {
		in := []*input{&s.video, &s.audio, &s.original}[i]
		in.pad = element.AddPad(element.NewPad(name, gstc.PadFuncs{
			Chain: func(b gstc.Buffer) gstc.Flow { return s.chain(in, b) },
			Event: func(e gstc.Event) bool { return s.event(in, e) },
		}))
	}
	return s
}

func (s *sink) Start() error {
	set := s.settings
	if !filepath.IsLocal(set.camera) || filepath.Base(set.camera) != set.camera || set.camera == "." {
		return fmt.Errorf("the camera name %q cannot be a folder name", set.camera)
	}
	if set.stream != segment.Main && set.stream != segment.Sub {
		return fmt.Errorf("stream must be main or sub, not %q", set.stream)
	}
	camera, release := cameractx.Acquire(s.element, set.camera, nil)
	// Under the recorder, the archive decides whether its folder may be made.
	if camera.Observer == nil {
		if err := os.MkdirAll(set.dir, durable.DirMode); err != nil {
			release()
			return segment.DiskError(set.dir, err)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.options = segment.Options{
		Dir: set.dir, Camera: set.camera, Stream: set.stream, Length: set.length, Together: true,
		Observer: camera.Observer, Backlog: camera.Backlog(set.stream),
		Log: drops.Log{Tally: camera.Tally(set.stream), Warn: s.element.Warning},
	}
	s.video, s.audio, s.original = input{pad: s.video.pad}, input{pad: s.audio.pad}, input{pad: s.original.pad}
	s.clock, s.length, s.release, s.failed = camera.Clock, &camera.SegmentLength, release, false
	s.viewer, s.resample = camera.Viewers[set.stream], &camera.Resample
	return nil
}

func (s *sink) Stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closeRecorder()
	s.release()
}

func (s *sink) closeRecorder() {
	if s.recorder != nil {
		s.check(s.recorder.Close())
		s.recorder = nil
	}
}

// check posts the first error.
func (s *sink) check(err error) gstc.Flow {
	if err != nil && !s.failed {
		s.failed = true
		if errors.Is(err, segment.ErrDisk) {
			s.element.Fail(gstc.CauseDisk, err)
		} else {
			s.element.Error(err)
		}
	}
	if s.failed {
		return gstc.FlowError
	}
	return gstc.FlowOK
}

func (s *sink) chain(in *input, b gstc.Buffer) gstc.Flow {
	defer b.Unref()
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.failed:
		return gstc.FlowError
	case in.format == nil:
		return gstc.FlowNotNegotiated
	case b.PTS() == gstc.None:
		return s.check(fmt.Errorf("a %s buffer has no timestamp", in.format.Codec.Kind()))
	case s.recorder == nil:
		s.options.Audio = s.audio.open() || s.original.open()
		clock := cmp.Or(cameractx.ClockBehind(s.element, s.video.pad), cameractx.ClockBehind(s.element, in.pad), s.clock)
		s.options.Clock, s.options.Witness = clock, clock.Witness(s.options.Stream)
		s.recorder = segment.NewRecorder(s.options)
	}
	sample := segment.Sample{
		Time: model.Steady(s.element.Origin().Add(b.PTS() + in.offset)), Duration: b.Duration(),
		Key: !b.Has(gstc.DeltaUnit), Format: in.format,
		Damaged: b.Has(gstc.Corrupted), AfterLoss: b.Has(gstc.Discont),
	}
	if length := s.length.Load(); length != 0 {
		s.recorder.SetLength(time.Duration(length))
	}
	if in != &s.video && sample.Duration == gstc.None {
		sample.Duration = media.Span(media.AACFrameLength, in.format.SampleRate)
	}
	var err error
	if !b.View(func(data []byte) { err = s.store(in, sample, data) }) {
		err = fmt.Errorf("a %s buffer cannot be read", in.format.Codec.Kind())
	}
	return s.check(err)
}

func (s *sink) store(in *input, sample segment.Sample, data []byte) error {
	sample.Data = data
	// Viewers get the camera's own sound whatever is stored, so theirs never changes over.
	if s.viewer != nil && (in != &s.audio || s.original.format == nil) {
		s.viewer.Offer(sample)
	}
	switch in {
	case &s.video:
		return s.recorder.Video(sample)
	case &s.audio:
		return s.recorder.Audio(sample)
	}
	err := s.recorder.Original(sample)
	s.resample.Store(s.recorder.Resamples())
	return err
}

func (s *sink) event(in *input, e gstc.Event) bool {
	defer e.Unref()
	if !e.Serialized() {
		return true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch e.Type() {
	case gstc.EventStreamStart:
		if in == &s.audio && s.recorder != nil {
			s.recorder.ResumeAudio()
		}
		if in == &s.original {
			if in.format = nil; s.recorder != nil {
				s.recorder.EndOriginal()
			}
		}
	case gstc.EventCaps:
		format, err := caps.Format(e.Structure())
		in.format = &format
		return s.check(err) == gstc.FlowOK
	case gstc.EventSegment:
		in.offset = e.RunningOffset()
	case gstc.EventGap:
		if in == &s.original && s.recorder != nil {
			s.check(s.recorder.Quiet(model.Steady(s.element.Origin().Add(e.GapEnd() + in.offset))))
		}
	case gstc.EventCustom:
		if s.recorder != nil && e.Structure().Name == wire.BreakName {
			s.recorder.Break()
		}
	case gstc.EventFlushStop:
		in.ended = false
		if in == &s.video {
			s.closeRecorder()
		}
	case gstc.EventEOS:
		in.ended = true
		if s.video.ended && !s.audio.open() && !s.original.open() {
			s.closeRecorder()
			s.element.PostEOS()
		} else if s.audio.ended && s.recorder != nil {
			s.recorder.EndAudio()
		}
	default:
	}
	return true
}
