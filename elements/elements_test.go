package elements_test

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/elements"
	"genlock/internal/clock/model"
	"genlock/internal/gst/gstc"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

// bench is a pipeline, with a record of what reaches its element named out.
type bench struct {
	*gst.Pipeline
	t *testing.T

	mu       sync.Mutex
	captures []model.Wall
	caps     []gstc.Structure
	messages []gstc.Message
}

func newBench(t *testing.T, description string) *bench {
	gst.Init(nil)
	testkit.Must(t, elements.Register(nil))
	pipeline, err := gst.NewPipelineFromString(description)
	testkit.Must(t, err)
	b := &bench{Pipeline: pipeline, t: t}
	gstc.ElementAt(pipeline.Unsafe()).Watch(func(m gstc.Message) { b.with(func() { b.messages = append(b.messages, m) }) })
	gstc.ElementAt(b.element("out").Unsafe()).Probe("sink", gstc.Probe{
		Buffer: func(buffer gstc.Buffer) {
			captured, _ := buffer.Capture()
			b.with(func() { b.captures = append(b.captures, captured) })
		},
		Caps: func(e gstc.Event) { b.with(func() { b.caps = append(b.caps, e.Structure()) }) },
	})
	t.Cleanup(func() { b.to(gst.StateNull) })
	return b
}

func (b *bench) with(use func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	use()
}

func (b *bench) element(name string) *gst.Element {
	e, err := b.GetElementByName(name)
	testkit.Must(b.t, err)
	b.t.Cleanup(func() { runtime.KeepAlive(e) })
	return e
}

func (b *bench) to(state gst.State) { testkit.Must(b.t, b.SetState(state)) }

func (b *bench) until(what string, ok func() bool) {
	b.t.Helper()
	testkit.Until(b.t, what, func() (done bool) {
		b.with(func() { done = ok() })
		return done
	})
}

// flows waits for fresh buffers, each with a capture time that is just past.
func (b *bench) flows() {
	b.t.Helper()
	since := model.WallOf(time.Now())
	b.until("buffers", func() bool { return len(b.captures) > 0 && b.captures[len(b.captures)-1] > since })
	b.with(func() {
		if ahead := time.Until(b.captures[len(b.captures)-1].Time()); ahead > 50*time.Millisecond {
			b.t.Errorf("a buffer is captured %v from now", ahead)
		}
	})
}

func (b *bench) posts(kind gstc.MessageKind, text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("a message of kind %d with %q", kind, text), func() bool {
		for _, m := range b.messages {
			if m.Kind == kind && strings.Contains(m.Text+m.Structure.Name, text) {
				return true
			}
		}
		return false
	})
}

func TestCameraPipeline(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t,
		cameras.Camera{Name: "door", GOP: 5, FirstReport: 50 * time.Millisecond, ReportInterval: 200 * time.Millisecond})
	b := newBench(t, "genlocksrc audio=false location="+server.URL(
		"door")+" ! genlockretime name=retime ! fakesink name=out")
	for _, state := range []gst.State{gst.StatePaused, gst.StateReady, gst.StateNull} {
		b.to(gst.StatePlaying)
		b.flows()
		b.to(state)
	}
	b.to(gst.StatePlaying)
	b.flows()

	query := gst.NewLatencyQuery()
	if ok := b.element("retime").GetStaticPad("src").Query(query); !ok {
		t.Error("the latency query fails")
	} else if live, least, _ := query.ParseLatency(); !live || least != gst.ClockTime(500*time.Millisecond) {
		t.Errorf("live is %v, and the latency %v", live, least)
	}
	b.posts(gstc.MessageElement, "genlock-stats")
	if stats, err := b.element("retime").GetProperty("stats"); err != nil ||
		!strings.Contains(stats.(*gst.Structure).String(), "main/video") {
		t.Errorf("the stats are %v: %v", stats, err)
	}
	server.Resize("door", 480, 270)
	b.until("new caps", func() bool { return gstc.Get[int](b.caps[len(b.caps)-1], "width") == 480 })
	gstc.ElementAt(b.Unsafe()).RequestEOS()
	b.posts(gstc.MessageEOS, "")
}

func TestBatchIsLatency(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "door", GOP: 5})
	const want = 200 * time.Millisecond
	for _, transport := range []string{"tcp", "udp"} {
		b := newBench(t, "genlocksrc audio=false batch=200000000 transport="+transport+" location="+server.URL(
			"door")+" ! fakesink name=out")
		b.to(gst.StatePlaying)
		b.until("a buffer", func() bool { return len(b.captures) > 0 })
		query := gst.NewLatencyQuery()
		ok := b.element("out").GetStaticPad("sink").PeerQuery(query)
		if _, least, _ := query.ParseLatency(); !ok || least != gst.ClockTime(want) {
			t.Errorf("over %s the latency is %v", transport, least)
		}
	}
}

func TestFlush(t *testing.T) {
	t.Parallel()
	b := newBench(t, "audiotestsrc is-live=true name=source ! genlockretime ! genlockresample ! fakesink name=out")
	b.to(gst.StatePlaying)
	b.flows()
	// A flush that overtakes the bin's change of state leaves any sink paused for good.
	if result, _ := b.GetState(gst.StatePlaying, gst.ClockTime(testkit.Patience)); result != gst.StateChangeSuccess {
		t.Fatalf("the change to playing ends in %v", result)
	}
	source := b.element("source")
	if !source.SendEvent(gst.NewFlushStartEvent()) || !source.SendEvent(gst.NewFlushStopEvent(false)) {
		t.Fatal("the flush is refused")
	}
	b.flows()
	gstc.ElementAt(b.Unsafe()).RequestEOS()
	b.posts(gstc.MessageEOS, "")
}

func TestErrorsReachTheBus(t *testing.T) {
	for description, want := range map[string]string{
		"genlocksrc location=rtsp://" + testkit.RefusingAddress(t) + "/ ! fakesink name=out": "refused",
		"genlocksrc sdp=/nonexistent.sdp ! fakesink name=out":                                "no such file",
		"fakesrc ! genlockretime ! fakesink name=out":                                        "needs caps",
		"fakesrc ! capsfilter caps=application/x-rtp ! genlockretime ! fakesink name=out":    "clock-rate",
	} {
		b := newBench(t, description)
		b.to(gst.StatePlaying)
		b.posts(gstc.MessageError, want)
	}
}

// A decoder that does not hear of a gap plays the packet before it again, after it.
func TestSoundAfterALostPacketIsADiscontinuity(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "door", Loss: 0.1})
	b := newBench(t, "genlocksrc location="+server.URL("door")+" name=cam cam.video ! fakesink async=false "+
		"cam.audio ! genlockretime draft=true ! fakesink name=out")
	var until time.Duration
	gaps := 0
	gstc.ElementAt(b.element("out").Unsafe()).Probe("sink", gstc.Probe{Buffer: func(buffer gstc.Buffer) {
		gap := until != 0 && buffer.PTS()-until > buffer.Duration()/2
		if until != 0 && gap != buffer.Has(gstc.Discont) {
			t.Errorf("after a gap of %v, the discontinuity flag is %v", buffer.PTS()-until, !gap)
		}
		until = buffer.PTS() + buffer.Duration()
		if gap {
			b.with(func() { gaps++ })
		}
	}})
	b.to(gst.StatePlaying)
	b.until("gaps", func() bool { return gaps >= 3 })
}

// Each camera's encoder delay is known only to a model that has seen that camera alone.
func TestEachSourceHasItsOwnClock(t *testing.T) {
	const ms = time.Millisecond
	delays := map[string]time.Duration{"door": 60 * ms, "yard": 400 * ms}
	for name, c := range map[string]struct {
		source, retimer string
		warns           bool
	}{
		"genlocksrc":     {source: "genlocksrc audio=false"},
		"rtspsrc":        {source: "rtspsrc protocols=tcp latency=0"},
		"one name twice": {"genlocksrc audio=false", "camera=door", true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			description := "fakesrc num-buffers=0 ! fakesink name=out async=false"
			for camera, delay := range delays {
				server := testkit.Serve(t, cameras.Camera{Name: camera, GOP: 5, Audio: "none", EncoderDelay: delay,
					FirstReport: 50 * ms, ReportInterval: 200 * ms})
				description += fmt.Sprintf(" %s location=%s ! queue ! genlockretime name=%s %s ! fakesink async=false",
					c.source, server.URL(camera), camera, c.retimer)
			}
			b := newBench(t, description)
			b.to(gst.StatePlaying)
			b.until("each camera's own delay", func() bool {
				latest := map[string]time.Duration{}
				for _, m := range b.messages {
					if m.Structure.Name == "genlock-stats" {
						latest[m.Source] = time.Duration(gstc.Get[int64](m.Structure, "encoder-delay"))
					}
				}
				return (latest["door"]-delays["door"]).Abs() < 50*ms && (latest["yard"]-delays["yard"]).Abs() < 50*ms
			})
			b.with(func() {
				if warned := slices.ContainsFunc(b.messages, func(m gstc.Message) bool {
					return strings.Contains(m.Text, "set the camera property")
				}); warned != c.warns {
					t.Errorf("warned is %v", warned)
				}
			})
		})
	}
}

func TestOddStampsCostNoFrame(t *testing.T) {
	for name, stamps := range map[string]cameras.Stamps{
		"on the marker": cameras.StampsOnMarker, "repeated": cameras.StampsRepeated,
	} {
		for source, rest := range map[string]string{
			"genlocksrc": "", "rtspsrc protocols=tcp": "rtph264depay ! video/x-h264,alignment=au !",
		} {
			t.Run(name+", "+source, func(t *testing.T) {
				t.Parallel()
				server := testkit.Serve(t, cameras.Camera{Name: "door", GOP: 5, Audio: "none", Bitrate: 1_000_000, Stamps: stamps})
				b := newBench(t, fmt.Sprintf("%s location=%s ! genlockretime draft=true ! %s fakesink name=out",
					source, server.URL("door"), rest))
				// Each frame is a letter: K for a key frame, p for another, and x if it is damaged.
				frames := ""
				gstc.ElementAt(b.element("out").Unsafe()).Probe("sink", gstc.Probe{Buffer: func(buffer gstc.Buffer) {
					letter := map[bool]string{true: "p", false: "K"}[buffer.Has(gstc.DeltaUnit)]
					if buffer.Has(gstc.Corrupted) {
						letter = "x"
					}
					b.with(func() { frames = strings.TrimLeft(frames+letter, "p") })
				}})
				b.to(gst.StatePlaying)
				b.until("frames", func() bool { return len(frames) >= 50 })
				b.with(func() {
					if !strings.HasPrefix(frames, strings.Repeat("Kpppp", 10)) {
						t.Errorf("the frames are %s", frames)
					}
				})
			})
		}
	}
}
