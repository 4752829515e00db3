package sink_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"genlock/elements/internal/feed"
	"genlock/elements/internal/sink"
	"genlock/elements/internal/wire"
	"genlock/internal/clock/host"
	"genlock/internal/gst/gstc"
	"genlock/internal/media"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// film is a sink that is fed a simulated camera's pictures, each with its true time.
type film struct {
	*feed.Pipeline
	t       *testing.T
	dir     string
	footage *cameras.Footage
	start   host.State
	begun   bool
}

func newFilm(t *testing.T, dir, more string) *film {
	p, err := feed.Play(t, fmt.Sprintf("genlocksink name=sink dir=%q camera=door segment-length=900000000 "+
		"feed.video ! sink.video %s", dir, more), sink.Class)
	testkit.Must(t, err)
	f := &film{Pipeline: p, t: t, dir: dir, start: host.System()}
	f.footage, err = cameras.NewFootage(cameras.Camera{Name: "door", Width: 160, Height: 90, Audio: "none"},
		f.start.Wall.Time())
	testkit.Must(t, err)
	return f
}

// push returns how the last of some frames fared.
func (f *film) push(frames int) (flow gstc.Flow) {
	for range frames {
		nalus, key, truth := f.footage.NextVideo()
		if !f.begun {
			format := media.Format{Codec: media.H264, SPS: nalus[0], PPS: nalus[1]}
			testkit.Must(f.t, format.ReadParameterSets())
			feed.Begin(f.t, f.Video, format)
			f.begun = true
		}
		data, err := h264.AVCC(nalus).Marshal()
		testkit.Must(f.t, err)
		b, pts := gstc.NewBuffer(data), time.Duration(f.start.At)+truth.Captured.Sub(f.start.Wall.Time())
		b.SetTimes(pts, pts, gstc.None)
		b.Set(gstc.DeltaUnit, !key)
		flow = f.Video.Push(b)
	}
	return flow
}

func (f *film) read() *readback.Recording {
	f.t.Helper()
	got, err := readback.Read(f.t.Context(), f.dir, "door", segment.Main)
	testkit.Must(f.t, err)
	return got
}

func TestSegmentsHoldEveryFrameAtItsTimeAndABreakStartsARun(t *testing.T) {
	f := newFilm(t, t.TempDir(), "")
	f.push(50)
	f.Video.PushEvent(wire.Break())
	f.push(25)
	f.Video.PushEvent(gstc.NewEOS())
	got := f.read()
	if len(got.Frames) != 75 || got.Missing() > 0 || got.WorstError() > time.Millisecond {
		t.Errorf("%d frames, %d missing, up to %v off", len(got.Frames), got.Missing(), got.WorstError())
	}
	if r := got.Records; len(r) != 3 || r[0].Run != r[1].Run || r[0].EndUS != r[1].StartUS || r[1].Run == r[2].Run {
		t.Errorf("the segments are %+v", r)
	}
}

func TestTheEndWaitsForEveryLinkedPad(t *testing.T) {
	f := newFilm(t, t.TempDir(), "feed.audio ! sink.audio")
	f.push(10)
	f.Video.PushEvent(gstc.NewEOS())
	if done := testkit.Files(t, f.dir, ".mp4"); len(done) > 0 {
		t.Fatalf("%q is finished while sound may still come", done)
	}
	f.Audio.PushEvent(gstc.NewEOS())
	testkit.Until(t, "the end", func() bool { return len(f.Posted(gstc.MessageEOS)) == 1 })
	if got := f.read(); len(got.Frames) != 10 {
		t.Errorf("%d frames", len(got.Frames))
	}
}

func TestAFlushFinishesTheSegment(t *testing.T) {
	f := newFilm(t, t.TempDir(), "")
	f.push(10)
	f.Video.PushEvent(gstc.NewFlushStart())
	f.Video.PushEvent(gstc.NewFlushStop())
	if got := f.read(); len(got.Frames) != 10 || !got.Records[0].Complete {
		t.Errorf("%d frames in %+v", len(got.Frames), got.Records)
	}
}

func TestABufferWithNoTimeIsOneError(t *testing.T) {
	f := newFilm(t, t.TempDir(), "")
	f.push(1)
	if flow, later := f.Video.Push(gstc.NewBuffer([]byte{0})), f.push(1); flow != gstc.FlowError || later != flow {
		t.Errorf("the flow is %v, and then %v", flow, later)
	}
	if said := f.Posted(gstc.MessageError); len(said) != 1 || !strings.Contains(said[0].Text, "no timestamp") {
		t.Errorf("the errors are %+v", said)
	}
}

func TestSettingsThatCannotWorkAreRefused(t *testing.T) {
	dir := t.TempDir()
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "file"), nil, 0o600))
	for settings, want := range map[string]string{
		"camera=../up": "cannot be a folder name", "camera=a/b": "cannot be a folder name",
		"stream=third": "main or sub", "dir=" + filepath.Join(dir, "file", "below"): "not a directory",
	} {
		p, err := feed.Play(t, fmt.Sprintf("feed.video ! genlocksink dir=%q %s", dir, settings), sink.Class)
		if said := p.Posted(gstc.MessageError); err == nil || len(said) == 0 || !strings.Contains(said[0].Text, want) {
			t.Errorf("%s gives %v and %+v", settings, err, said)
		}
	}
}
