package testkit

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/segment"
)

// Noon is a time for footage to start at.
var Noon = time.Date(2026, 6, 1, 12, 0, 0, 123456000, time.UTC)

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Take is one run of a simulated camera, as a perfect recorder would store it
// with audio = "copy". The camera has AAC or no sound, and by default a small picture.
type Take struct {
	cameras.Camera
	// StoredAs, if set, is a name that a simulated camera cannot have.
	StoredAs        string
	Stream          string
	Start           time.Time
	Length, Segment time.Duration
	// Time and Events go into every segment.
	Time   quality.Time
	Events []quality.Event
	// Cut numbers the frames whose second half is lost.
	Cut []int64
	// Original stores its sound as audio = "auto" does, where it need not resample.
	Original bool
	// Skip leaves out the first frames, and Skew is how far the recorder's clock is ahead.
	Skip, Skew time.Duration
	// BoundUS, if set, gives the error bound whenever the recorder asks.
	BoundUS func() int64
}

// Wall is part of segment.Clock.
func (k Take) Wall(s model.Steady) model.Wall { return model.Wall(s).Add(k.Skew) }

// Trust is part of segment.Clock.
func (k Take) Trust(string) quality.Time {
	t := k.Time
	t.Source, t.Bound = cmp.Or(t.Source, quality.SourceHost), cmp.Or(t.Bound, quality.Within(700))
	if k.BoundUS != nil {
		t.Bound = quality.Within(k.BoundUS())
	}
	if t.Tracks = slices.Clone(t.Tracks); t.Tracks == nil {
		t.Tracks = []quality.Track{{Kind: "video", PPM: k.VideoPPM, PPMSigma: 0.1, Basis: "reports", Reports: "usable"}}
	}
	return t
}

// Clock is that of the take's recorder.
func (k Take) Clock() segment.Clock { return takeClock{k} }

type takeClock struct{ Take }

func (c takeClock) Events(_ string, from, to model.Steady, _ model.Wall) (events []quality.Event) {
	for _, e := range c.Take.Events {
		if at := model.Steady(model.WallOfMicros(e.AtUS)); at >= from && at < to {
			events = append(events, e)
		}
	}
	return events
}

// Record writes takes into the archive at dir, with no network and no waiting.
func Record(t testing.TB, dir string, takes ...Take) {
	t.Helper()
	for _, k := range takes {
		k.Width, k.Height, k.Audio = cmp.Or(k.Width, 160), cmp.Or(k.Height, 90), cmp.Or(k.Audio, "none")
		k.record(t, dir)
	}
}

// recorder returns one for the take. Its segments have the usual length, unless the take sets another.
func (k Take) recorder(dir string, usual time.Duration, audio bool) *segment.Recorder {
	return segment.NewRecorder(segment.Options{
		Dir: dir, Camera: cmp.Or(k.StoredAs, k.Name), Stream: cmp.Or(k.Stream, segment.Main),
		Length: cmp.Or(k.Segment, usual), Clock: k.Clock(), Audio: audio, Patient: true,
	})
}

func (k Take) record(t testing.TB, dir string) {
	t.Helper()
	footage, err := cameras.NewFootage(k.Camera, k.Start)
	Must(t, err)
	defer func() { Must(t, footage.Close()) }()
	r := k.recorder(dir, 2*time.Second, k.Audio == "aac")
	var video, audio *media.Format
	if k.Audio == "aac" {
		config, err := (&mpeg4audio.AudioSpecificConfig{Type: mpeg4audio.ObjectTypeAACLC, SampleRate: footage.AudioRate(),
			ChannelConfig: 1}).Marshal()
		Must(t, err)
		format, err := media.AACFormat(config)
		Must(t, err)
		audio = &format
	}
	var heard time.Time
	addSound := r.Audio
	if k.Original {
		addSound = r.Original
	}
	damaged := false
	for {
		nalus, key, truth := footage.NextVideo()
		for audio != nil && !heard.After(truth.Captured) {
			var payload []byte
			payload, _, heard = footage.NextAudio()
			length := time.Duration(float64(media.Span(media.AACFrameLength, audio.SampleRate)) / (1 + k.AudioPPM*1e-6))
			Must(t, addSound(segment.Sample{Time: model.Steady(heard.UnixNano()), Duration: length, Key: true, Data: payload,
				Format: audio}))
		}
		if truth.Captured.Sub(k.Start) >= k.Length-time.Millisecond {
			break
		}
		if video == nil {
			video = &media.Format{Codec: media.H264, SPS: nalus[0], PPS: nalus[1]}
			Must(t, video.ReadParameterSets())
		}
		if truth.Captured.Sub(k.Start) < k.Skip {
			continue
		}
		cut := slices.Contains(k.Cut, truth.Index)
		if last := &nalus[len(nalus)-1]; cut {
			*last = (*last)[:len(*last)/2]
		}
		damaged = cut || damaged && !key
		data, err := h264.AVCC(nalus).Marshal()
		Must(t, err)
		Must(t, r.Video(segment.Sample{Time: model.Steady(truth.Captured.UnixNano()), Key: key, Damaged: damaged, Data: data,
			Format: video}))
	}
	Must(t, r.Close())
}
