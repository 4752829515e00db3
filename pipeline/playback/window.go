package playback

import (
	"errors"
	"fmt"
	"os"

	"github.com/go-gst/go-gst/gst"

	"genlock/internal/gst/gstc"
	"genlock/internal/playback/mosaic"
	"genlock/internal/playback/replay"
	"genlock/internal/wait"
	"genlock/pipeline/internal/graph"
)

const (
	soundRate     = 48000
	soundChannels = 2
)

// ErrNoDisplay means that no window can be opened.
var ErrNoDisplay = errors.New("there is no display to open a window on; `genlock serve` plays the archive in a browser")

// window is a pipeline that shows pictures and plays sound. The audio sink gives
// it its clock, so the pictures follow the sound card and not the host.
type window struct {
	graph        *graph.Graph
	video, audio gstc.Pad
	// keys has those pressed in the window, and ended a value at each end of the stream.
	keys  chan string
	ended chan struct{}
}

// findVideoSink tries the sinks itself, since autovideosink falls back on one that shows nothing.
func findVideoSink() (string, error) {
	factories := []string{"xvimagesink", "ximagesink"}
	if os.Getenv("DISPLAY") == "" {
		factories = []string{"glimagesink", "waylandsink"}
	}
	var lack error
	for _, factory := range factories {
		g, err := graph.New(nil)
		if err != nil {
			return "", err
		}
		_, lack = g.Add(factory, "probe", nil)
		if lack == nil {
			err = g.SetState(gst.StateReady)
		}
		g.Close()
		if lack == nil && err == nil {
			return factory, nil
		}
	}
	if lack != nil {
		return "", lack
	}
	return "", ErrNoDisplay
}

func openWindow(layout mosaic.Layout, videoSink, audioSink string) (w *window, err error) {
	if videoSink == "" {
		if videoSink, err = findVideoSink(); err != nil {
			return nil, err
		}
	}
	w = &window{keys: make(chan string, 16), ended: make(chan struct{}, 1)}
	if w.graph, err = graph.New(w.message); err != nil {
		return nil, err
	}
	queue := func(buffers uint) graph.Step {
		return graph.Step{Factory: "queue",
			Props: graph.Props{"max-size-buffers": buffers, "max-size-bytes": uint(0), "max-size-time": uint64(0)}}
	}
	video, err := w.graph.Chain("video", queue(8), graph.Step{Factory: "videoconvert"}, graph.Step{Factory: "videoscale"},
		graph.Step{Description: videoSink, In: true})
	var audio []*gst.Element
	if err == nil {
		// The pictures' queue sets the pace, and the sound is never far ahead.
		audio, err = w.graph.Chain("audio", queue(0), graph.Step{Factory: "audioconvert"},
			graph.Step{Factory: "audioresample"}, graph.Step{Description: audioSink, In: true})
	}
	if err != nil {
		w.graph.Close()
		return nil, err
	}
	w.video, w.audio = graph.Raw(video[0]).Tap("sink", gstc.PadFuncs{Event: w.event}),
		graph.Raw(audio[0]).Tap("sink", gstc.PadFuncs{})
	if err := w.graph.SetState(gst.StatePaused); err != nil {
		w.close()
		return nil, err
	}
	pictures := rawVideo(layout.Width, layout.Height)
	pictures.Fields["framerate"] = gstc.Fraction{0, 1}
	group := gstc.NewGroup()
	for pad, caps := range map[gstc.Pad]gstc.Structure{w.video: pictures, w.audio: rawAudio(soundRate, soundChannels)} {
		pad.PushEvent(gstc.NewStreamStart(caps.Name, group))
		pad.PushEvent(gstc.NewCaps(caps))
	}
	return w, nil
}

func (w *window) message(m gstc.Message) bool {
	if m.Kind == gstc.MessageEOS {
		wait.Signal(w.ended)
	}
	return m.Kind == gstc.MessageEOS
}

func (w *window) event(e gstc.Event) bool {
	defer e.Unref()
	if s := e.Structure(); gstc.Get[string](s, "event") == "key-press" {
		select {
		case w.keys <- gstc.Get[string](s, "key"):
		default:
		}
	}
	return true
}

// both sends each pad an event of its own.
func (w *window) both(event func() gstc.Event) {
	w.video.PushEvent(event())
	w.audio.PushEvent(event())
}

var errFlushed = errors.New("flushed")

func push(pad gstc.Pad, p replay.Packet) error {
	b := gstc.NewBuffer(p.Data)
	b.SetTimes(p.PTS, gstc.None, p.Duration)
	switch flow := pad.Push(b); flow {
	case gstc.FlowOK:
		return nil
	case gstc.FlowFlushing:
		return errFlushed
	default:
		return fmt.Errorf("the output failed: %v", flow)
	}
}

func (w *window) close() {
	w.graph.Close()
	w.video.Untap()
	w.audio.Untap()
}
