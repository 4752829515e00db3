package elements_test

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"genlock/elements/internal/feed"
	"genlock/elements/internal/resample"
	"genlock/elements/internal/retime"
	"genlock/elements/internal/sink"
	"genlock/elements/internal/wire"
	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/gst/gstc"
	"genlock/internal/media"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

const (
	givenLength = 12 * time.Second
	// Faults last from this moment, for this long.
	faultAt, faultLength = 4 * time.Second, 1500 * time.Millisecond
)

// given is a camera whose packets come with their arrival times given, so that no test waits and no load matters.
type given struct {
	cameras.Camera
	muted, stalled bool
}

type delivery struct {
	at   time.Duration
	push func(at model.UST)
}

// deliveries lists all that the camera sends, with its arrival since the start.
func (g given) deliveries(t *testing.T, p *feed.Pipeline, start time.Time) (all []delivery) {
	footage, err := cameras.NewFootage(g.Camera, start)
	testkit.Must(t, err)
	inFault := func(at time.Duration) bool { return at >= faultAt && at < faultAt+faultLength }
	send := func(at time.Duration, push func(model.UST)) {
		if g.stalled && inFault(at) {
			at = faultAt + faultLength
		}
		all = append(all, delivery{at + g.PathDelay, push})
	}
	begin := func(pad gstc.Pad, format media.Format, rate int, ppm float64) {
		feed.Begin(t, pad, format)
		pad.PushEvent(wire.Track(rate, format.SampleRate))
		send(g.PathDelay, func(at model.UST) { pad.PushEvent(wire.RoundTrip(2*g.PathDelay, model.RoundTripRTSP, at)) })
		for at := 505 * time.Millisecond; at < givenLength; at += time.Second {
			r := model.SenderReport{RTP: uint32(at.Seconds() * float64(rate) * (1 + ppm*1e-6)),
				NTP: model.NTP((3e9 + at.Seconds()) * (1 << 32))}
			send(at, func(arrival model.UST) {
				r.Arrival = arrival
				pad.PushEvent(wire.Report(r))
			})
		}
	}
	frame := func(pad gstc.Pad, data []byte, f model.Frame, key bool) func(model.UST) {
		return func(at model.UST) {
			f.Arrival = at
			b := gstc.NewFrame(data, f)
			b.Set(gstc.DeltaUnit, !key)
			if flow := pad.Push(b); flow != gstc.FlowOK {
				t.Fatalf("the flow is %v: %+v", flow, p.Posted(gstc.MessageError))
			}
		}
	}
	for n := range uint32(givenLength.Seconds() * 25) {
		nalus, key, truth := footage.NextVideo()
		if n == 0 {
			format := media.Format{Codec: media.H264, SPS: nalus[0], PPS: nalus[1]}
			testkit.Must(t, format.ReadParameterSets())
			begin(p.Video, format, 90000, g.VideoPPM)
		}
		data, err := h264.AVCC(nalus).Marshal()
		testkit.Must(t, err)
		send(truth.Captured.Sub(start)+g.EncoderDelay, frame(p.Video, data, model.Frame{RTP: 3600 * n}, key))
	}
	begin(p.Audio, media.Format{Codec: media.PCMU, SampleRate: 8000, Channels: 1}, 8000, g.AudioPPM)
	for range int(givenLength / (20 * time.Millisecond)) {
		payload, first, heard := footage.NextAudio()
		if at := heard.Sub(start); !g.muted || !inFault(at) {
			send(at+35*time.Millisecond, frame(p.Audio, payload, model.Frame{RTP: uint32(first), Samples: len(payload)}, true))
		}
	}
	slices.SortStableFunc(all, func(a, b delivery) int { return cmp.Compare(a.at, b.at) })
	return all
}

// The crystals are so bad that uncorrected sound would drift past its limit, even in a run this short.
func TestGivenArrivalsBecomeTrueTime(t *testing.T) {
	const ms = time.Millisecond
	for name, g := range map[string]given{
		"a fast camera with a slow encoder": {Camera: cameras.Camera{VideoPPM: 500, AudioPPM: 500, EncoderDelay: 400 * ms}},
		"two crystals":                      {Camera: cameras.Camera{VideoPPM: -400, AudioPPM: 500, EncoderDelay: 120 * ms}},
		"a far camera":                      {Camera: cameras.Camera{PathDelay: 45 * ms, EncoderDelay: 60 * ms}},
		"a muted stretch":                   {Camera: cameras.Camera{AudioPPM: 300, EncoderDelay: 60 * ms}, muted: true},
		"a stall":                           {Camera: cameras.Camera{VideoPPM: 200, EncoderDelay: 60 * ms}, stalled: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g.Name, g.Width, g.Height = "door", 160, 90
			dir, retimer := t.TempDir(), "genlockretime camera=door draft=true queue=false"
			p, err := feed.Play(t, fmt.Sprintf("genlocksink name=sink camera=door dir=%q segment-length=3900000000 "+
				"feed.video ! %s ! sink.video feed.audio ! %[2]s ! mulawdec ! audioconvert ! "+
				"genlockresample priming=1024 ! avenc_aac ! sink.audio", dir, retimer), retime.Class, resample.Class, sink.Class)
			testkit.Must(t, err)
			// All has arrived by now, so the host's clock has been read since. Beeps come on whole seconds, so the start has
			// a fixed place in one.
			now := host.System()
			start := now.Wall.Time().Add(-givenLength).Truncate(time.Second).Add(-1700 * ms)
			ago := now.Wall.Time().Sub(start)
			for _, d := range g.deliveries(t, p, start) {
				d.push(now.At.Add(d.at - ago))
			}
			p.Video.PushEvent(gstc.NewEOS())
			p.Audio.PushEvent(gstc.NewEOS())

			got, err := readback.Read(t.Context(), dir, "door", segment.Main)
			testkit.Must(t, err)
			lips, beeps := got.WorstLipSync()
			if len(got.Frames) != 300 || got.WorstError() > 2*ms || lips > ms || beeps < 9 {
				t.Errorf("%d frames are up to %v off, and %d beeps up to %v", len(got.Frames), got.WorstError(), beeps, lips)
			}
		})
	}
}
