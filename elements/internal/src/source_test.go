package src_test

import (
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/go-gst/go-gst/gst"

	"genlock/elements"
	"genlock/internal/gst/gstc"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

// bench is genlocksrc with its video linked to a sink, and a record of what comes out.
type bench struct {
	t        *testing.T
	pipeline *gst.Pipeline
	source   gstc.Element

	mu   sync.Mutex
	seen seen
}

type seen struct {
	caps   gstc.Structure
	frames int
	// ends has the errors and ends of stream, in order.
	ends []gstc.Message
}

func newBench(t *testing.T, properties string) *bench {
	gst.Init(nil)
	testkit.Must(t, elements.Register(nil))
	pipeline, err := gst.NewPipelineFromString(
		"genlocksrc name=in " + properties + " in.video ! fakesink name=out sync=false async=false")
	testkit.Must(t, err)
	element := func(name string) gstc.Element {
		e, err := pipeline.GetElementByName(name)
		testkit.Must(t, err)
		t.Cleanup(func() { runtime.KeepAlive(e) })
		return gstc.ElementAt(e.Unsafe())
	}
	b := &bench{t: t, pipeline: pipeline, source: element("in")}
	gstc.ElementAt(pipeline.Unsafe()).Watch(func(m gstc.Message) {
		if m.Kind == gstc.MessageError || m.Kind == gstc.MessageEOS {
			b.note(func(s *seen) { s.ends = append(s.ends, m) })
		}
	})
	element("out").Probe("sink", gstc.Probe{
		Buffer: func(gstc.Buffer) { b.note(func(s *seen) { s.frames++ }) },
		Caps:   func(e gstc.Event) { b.note(func(s *seen) { s.caps = e.Structure() }) },
	})
	t.Cleanup(func() { testkit.Must(t, pipeline.SetState(gst.StateNull)) })
	return b
}

func (b *bench) note(change func(*seen)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change(&b.seen)
}

func (b *bench) until(what string, ok func(seen) bool) (now seen) {
	b.t.Helper()
	testkit.Until(b.t, what, func() bool {
		b.note(func(s *seen) { now = *s })
		return ok(now)
	})
	return now
}

func (b *bench) ends() (ends []gstc.Message) {
	b.note(func(s *seen) { ends = s.ends })
	return ends
}

func (b *bench) play() seen {
	b.t.Helper()
	testkit.Must(b.t, b.pipeline.SetState(gst.StatePlaying))
	return b.until("frames", func(s seen) bool { return s.frames > 2 })
}

// failure waits for the first error.
func (b *bench) failure() gstc.Message {
	b.t.Helper()
	isError := func(m gstc.Message) bool { return m.Kind == gstc.MessageError }
	ends := b.until("an error", func(s seen) bool { return slices.ContainsFunc(s.ends, isError) }).ends
	return ends[slices.IndexFunc(ends, isError)]
}

func TestPadsFollowTheCameraAndTheAudioProperty(t *testing.T) {
	server := testkit.Serve(t, cameras.Camera{Name: "loud", Audio: "pcmu"}, cameras.Camera{Name: "mute", Audio: "none"})
	for properties, wantAudio := range map[string]bool{
		"location=" + server.URL("loud"):                    true,
		"location=" + server.URL("loud") + " transport=UDP": true,
		"location=" + server.URL("loud") + " audio=false":   false,
		"location=" + server.URL("mute"):                    false,
	} {
		b := newBench(t, properties)
		got := b.play().caps
		if got.Name != "video/x-h264" || gstc.Get[int](got, "width") != 320 || b.source.HasPad("audio") != wantAudio {
			t.Errorf("%s: the video is %v, and there is sound: %v", properties, got, b.source.HasPad("audio"))
		}
	}
}

func TestAFailureEndsTheStreamBeforeItIsPosted(t *testing.T) {
	server := testkit.Serve(t, cameras.Camera{Name: "a", Audio: "none"})
	b := newBench(t, "location="+server.URL("a"))
	b.play()
	server.Close()
	b.failure()
	if ends := b.ends(); ends[0].Kind != gstc.MessageEOS {
		t.Errorf("got %+v", ends)
	}
}

func TestARequestedEndIsNoError(t *testing.T) {
	server := testkit.Serve(t, cameras.Camera{Name: "a", Audio: "none"})
	b := newBench(t, "location="+server.URL("a"))
	b.play()
	gstc.ElementAt(b.pipeline.Unsafe()).RequestEOS()
	b.until("the end", func(s seen) bool { return len(s.ends) > 0 })
	testkit.Must(t, b.pipeline.SetState(gst.StateNull))
	if ends := b.ends(); len(ends) != 1 || ends[0].Kind != gstc.MessageEOS {
		t.Errorf("got %+v", ends)
	}
}

func TestAnEndBeforeTheCameraAnswersIsPosted(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	defer func() { _ = silent.Close() }()
	b := newBench(t, "location=rtsp://"+silent.Addr().String())
	testkit.Must(t, b.pipeline.SetState(gst.StatePlaying))
	gstc.ElementAt(b.pipeline.Unsafe()).RequestEOS()
	if got := b.failure(); got.Text != "stopped before the camera answered" {
		t.Errorf("got %+v", got)
	}
}

func TestLogin(t *testing.T) {
	server := testkit.Serve(t, cameras.Camera{Name: "a", Audio: "none", Username: "ana", Password: "right"})
	_, address, _ := strings.Cut(server.URL("a"), "://")
	address = address[strings.Index(address, "@")+1:]
	newBench(t, "location=rtsp://"+address+" username=ana password=right").play()
	newBench(t, "location=rtsp://ana:right@"+address+" username=other password=other").play()

	b := newBench(t, "location=rtsp://ana:hunter@"+address)
	testkit.Must(t, b.pipeline.SetState(gst.StatePlaying))
	if got := b.failure(); got.Cause != gstc.CauseLogin || strings.Contains(got.Text, "hunter") {
		t.Errorf("a wrong password gave %+v", got)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	refusing := "location=rtsp://" + testkit.RefusingAddress(t)
	for properties, want := range map[string]string{
		"location=ftp://127.0.0.1/":       "location: ",
		refusing + " transport=pigeon":    `transport must be tcp, udp, multicast or http, not "pigeon"`,
		refusing:                          "connection refused",
		"sdp=" + t.TempDir() + "/not.sdp": "no such file",
	} {
		b := newBench(t, properties)
		_ = b.pipeline.SetState(gst.StatePlaying) // some fail here, and some once it plays
		if got := b.failure(); !strings.Contains(got.Text, want) ||
			got.Cause != map[string]gstc.Cause{refusing: gstc.CauseNotNow}[properties] {
			t.Errorf("%s gave %+v", properties, got)
		}
	}
}
