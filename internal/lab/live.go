package lab

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"genlock/config"
	"genlock/internal/clock"
	"genlock/internal/connect"
	"genlock/internal/hostclock"
	"genlock/internal/rtsp"
	"genlock/internal/sdp"
	"genlock/internal/trace"
)

// HostReference describes this machine's clock, or with raw its bare oscillator.
func HostReference(raw bool) trace.Reference {
	if raw {
		return trace.Reference{Clock: "raw", Synced: new(false)}
	}
	state := hostclock.System()
	return trace.Reference{Clock: "host", Synced: &state.Synced, BoundUS: state.Bound.Microseconds()}
}

// Observe plays cameras until the context ends, or until every one has failed
// before it sent a frame. It calls emit from one goroutine at a time.
func Observe(ctx context.Context, cameras []config.Camera, raw bool, emit func(trace.Observation)) {
	var mu sync.Mutex
	var wallDue clock.UST
	pass := func(o trace.Observation) {
		mu.Lock()
		defer mu.Unlock()
		var shift time.Duration
		if raw {
			shift = hostclock.RawOffset()
		}
		if o.At >= wallDue {
			state := hostclock.System()
			emit(trace.Observation{Kind: trace.KindWall, At: state.At.Add(shift), Wall: state.Wall})
			wallDue = state.At.Add(5 * time.Second)
		}
		o.At = o.At.Add(shift)
		emit(o)
	}
	var running sync.WaitGroup
	for _, c := range cameras {
		running.Go(func() { observeCamera(ctx, c, pass) })
	}
	running.Wait()
}

func observeCamera(ctx context.Context, c config.Camera, emit func(trace.Observation)) {
	var quirks rtsp.Quirks
	for answered := false; ; {
		err := Play(ctx, c, &quirks, func(o trace.Observation) {
			answered = answered || o.Kind == trace.KindFrame
			emit(o)
		})
		if ctx.Err() != nil {
			return
		}
		if emit(trace.Observation{Kind: trace.KindNote, Camera: c.Name, At: hostclock.Now(), Text: err.Error()}); !answered {
			return
		}
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
}

// Play observes one connection to a camera's main stream, and returns why it ended.
func Play(ctx context.Context, c config.Camera, quirks *rtsp.Quirks, emit func(trace.Observation)) error {
	if c.VideoSource != "" {
		return errors.New("a video_source cannot be measured live; record it, and use --history")
	}
	tap := trace.Tap{Camera: c.Name, Emit: emit}
	session, description, err := connect.Open(ctx, c.SDP, rtsp.Options{
		URL: c.URL, Username: c.Username, Password: c.Password.Reveal(), UDP: c.Transport == config.UDP, TLSFingerprint: c.TLSFingerprint,
		Quirks: quirks, RoundTrip: func(value time.Duration, at clock.UST) { tap.RoundTrip(value, clock.RoundTripRTSP, at) },
	})
	if err != nil {
		return err
	}
	defer session.Close()
	video, audio := description.Choose()
	if video == nil && audio == nil {
		return errors.New(strings.Join(append([]string{"the camera offers no usable track"}, description.Warnings...), "; "))
	}
	for _, warning := range description.Warnings {
		tap.Add(trace.Observation{Kind: trace.KindNote, Text: warning})
	}
	for _, t := range []*sdp.Track{video, audio} {
		if t == nil {
			continue
		}
		if _, err := session.Setup(ctx, *t, trace.NewTap(c.Name, *t, hostclock.Now(), emit)); err != nil && t == audio && video != nil {
			tap.Add(trace.Observation{Kind: trace.KindNote, Text: "the audio track is skipped: " + err.Error()})
		} else if err != nil {
			return err
		}
	}
	return session.Play(ctx)
}
