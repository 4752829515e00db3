package lab

import (
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/ingest/connect"
	"genlock/internal/ingest/receiver"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/ingest/sdp"
	"genlock/internal/lab/trace"
	"genlock/internal/media/drops"
	"genlock/internal/wait"
)

// Subject is a camera to observe.
type Subject struct {
	Name string
	connect.Camera
	// Device means that it has a video_source, which cannot be observed live.
	Device bool
	// About holds what is known of it beforehand, by the names of trace.KindAbout.
	About map[string]string
}

// HostReference describes this machine's clock, or with raw its bare oscillator.
func HostReference(raw bool) trace.Reference {
	name, _ := os.Hostname()
	if raw {
		return trace.Reference{Clock: "raw", Synced: new(false), Host: name}
	}
	state := host.System()
	return trace.Reference{Clock: "host", Synced: &state.Synced, BoundUS: state.Bound.Microseconds(), Host: name}
}

// Observe plays cameras until the context ends, or until every one has failed
// before it sent a frame. It calls emit from one goroutine at a time.
func Observe(ctx context.Context, cameras []Subject, raw bool, emit func(trace.Observation)) {
	var mu sync.Mutex
	pass := func(o trace.Observation) {
		mu.Lock()
		defer mu.Unlock()
		if raw {
			o.At = o.At.Add(host.RawOffset())
		}
		emit(o)
	}
	var running sync.WaitGroup
	for _, c := range cameras {
		for _, name := range slices.Sorted(maps.Keys(c.About)) {
			pass(trace.Observation{Kind: trace.KindAbout, Camera: c.Name, Name: name, Text: c.About[name]})
		}
		running.Go(func() { observeCamera(ctx, c, pass) })
	}
	// This marks the end of the run, which cameras that have died do not.
	var last trace.Observation
	ended := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		last = wallClock()
		close(ended)
	})
	if running.Wait(); !stop() {
		<-ended
		pass(last)
	}
}

func wallClock() trace.Observation {
	state := host.System()
	return trace.Observation{Kind: trace.KindWall, At: state.At, Wall: state.Wall, Unsynced: !state.Synced}
}

func observeCamera(ctx context.Context, c Subject, emit func(trace.Observation)) {
	var quirks rtsp.Quirks
	for answered := false; ; {
		err := Play(ctx, c, Extras{Quirks: &quirks}, func(o trace.Observation) {
			answered = answered || o.Kind == trace.KindFrame
			emit(o)
		})
		if ctx.Err() != nil {
			return
		}
		emit(trace.Observation{Kind: trace.KindNote, Camera: c.Name, At: host.Now(), Text: err.Error()})
		if !answered {
			return
		}
		wait.Sleep(ctx, time.Second)
	}
}

// Extras are what a caller of Play may add. Any may be nil.
type Extras struct {
	Quirks  *rtsp.Quirks
	Tally   *drops.Tally
	Witness rtsp.Witness
}

// Play observes one connection to a camera's main stream, and returns why it ended.
func Play(ctx context.Context, c Subject, extras Extras, emit func(trace.Observation)) error {
	if c.Device {
		return errors.New("a video_source cannot be measured live; record it, and use --history")
	}
	var mu sync.Mutex
	var wallDue model.UST
	v := viewer{camera: c.Name, emit: func(o trace.Observation) {
		mu.Lock()
		defer mu.Unlock()
		// A camera's clock can be judged only against the observer's.
		if o.At >= wallDue {
			wall := wallClock()
			emit(wall)
			wallDue = wall.At.Add(5 * time.Second)
		}
		emit(o)
	}}
	note := func(text string) { v.emit(trace.Observation{Kind: trace.KindNote, Camera: c.Name, Text: text}) }
	c.Quirks, c.Witness, c.Log = extras.Quirks, extras.Witness, drops.Log{Tally: extras.Tally, Warn: note}
	return connect.Play(ctx, c.Camera, v)
}

type viewer struct {
	camera string
	emit   func(trace.Observation)
}

func (v viewer) Choose(description *sdp.Session) (tracks []sdp.Track, err error) {
	if description.Tool != "" {
		v.emit(trace.Observation{Kind: trace.KindAbout, Camera: v.camera, Name: trace.AboutServer, Text: description.Tool})
	}
	video, audio := description.Choose()
	for _, t := range []*sdp.Track{video, audio} {
		if t != nil {
			tracks = append(tracks, *t)
		}
	}
	if tracks == nil {
		err = errors.New(strings.Join(append([]string{"the camera offers no usable track"}, description.Warnings...), "; "))
	}
	return tracks, err
}

func (v viewer) Begin(tracks []sdp.Track) (handlers []receiver.Handler) {
	for _, t := range tracks {
		handlers = append(handlers, trace.NewTap(v.camera, t, host.Now(), v.emit))
	}
	return handlers
}
