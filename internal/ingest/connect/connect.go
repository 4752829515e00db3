// Package connect plays a camera, over RTSP or HTTP or as plain RTP, and rides out stalls.
package connect

import (
	"context"
	"errors"
	"time"

	"genlock/internal/ingest/receiver"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/ingest/sdp"
)

const (
	// headStart is how long the stalled connection may still deliver once the new one has an outcome.
	// When a link comes back both wake at once, and only the old one has the frames in between.
	headStart = 300 * time.Millisecond
	// secondClientWait is how long a camera that is known to be reachable may take to accept a second client.
	secondClientWait = 300 * time.Millisecond
	// retryWait is the pause between new connections while the camera cannot be reached.
	retryWait = time.Second
)

// Viewer takes what a camera sends. Choose may be called while a handler runs; the rest never overlap.
type Viewer interface {
	// Choose returns the tracks to play. The first is needed, and the others are skipped if they are refused.
	Choose(*sdp.Session) ([]sdp.Track, error)
	// Begin returns a handler for each track of a connection. It is called again if another takes over.
	Begin(tracks []sdp.Track) []receiver.Handler
}

// Camera says what to play.
type Camera struct {
	// SDP, if set, is the path of a file that describes plain RTP. It stands in for the URL.
	SDP string
	rtsp.Options
	// OnStall, if set, is told when video stops on a connection that is still open.
	OnStall func(error)
	// Metadata, if set, takes the ONVIF metadata track.
	Metadata *Metadata
}

// Play plays a camera until the context ends or the stream fails, and returns why.
//
// When video stops, the link may have stalled and deliver everything later, or the
// connection may be dead. So the old one is kept while a new one is tried.
func Play(ctx context.Context, camera Camera, viewer Viewer) error {
	current := start(ctx, camera, viewer)
	close(current.chosen)
	for {
		select {
		case <-current.done:
			return current.err
		case stall := <-current.stalls:
			if camera.OnStall != nil {
				camera.OnStall(stall.Err)
			}
			next, err := race(ctx, current, stall)
			if err != nil {
				return err
			}
			current = next
		}
	}
}

// race returns the connection that delivers first: the old one, or a new one.
func race(ctx context.Context, old *connection, stall *rtsp.Stall) (*connection, error) {
	resumes := func(within time.Duration) bool {
		select {
		case <-stall.Ended:
			return true
		case <-time.After(within):
		case <-ctx.Done():
		}
		return false
	}
	for {
		began, trial := time.Now(), start(ctx, old.camera, old.viewer)
		awaitOutcome(old, trial, stall)
		unreachable := closed(trial.done) && errors.Is(trial.err, rtsp.ErrNoAnswer)
		wait := min(headStart, time.Since(began))
		if closed(trial.delivered) {
			wait = headStart
		} else if unreachable {
			wait = retryWait
		}
		switch {
		case !old.stopped() && (closed(stall.Ended) || resumes(wait)):
			trial.stop()
			return old, nil
		case closed(trial.delivered):
			old.stop()
			close(trial.chosen)
			return trial, nil
		case !unreachable || old.stopped() || closed(stall.Answered) || ctx.Err() != nil:
			// A camera that allows one client refuses the second. It takes the next once both have gone.
			old.stop()
			return nil, stall.Err
		}
	}
}

// awaitOutcome waits until either connection delivers or the new one fails. Some cameras leave a second
// client waiting, so it closes the old one if that has nothing on its way and may be what holds up the new.
func awaitOutcome(old, trial *connection, stall *rtsp.Stall) {
	answered, resumed := stall.Answered, stall.Ended
	var impatient <-chan time.Time
	for {
		select {
		case <-trial.delivered:
			return
		case <-trial.done:
			return
		case <-resumed:
			if !old.stopped() {
				return
			}
			resumed = nil
		case <-answered:
			answered, impatient = nil, time.After(secondClientWait)
		case <-impatient:
			if !closed(trial.setUp) && !closed(stall.Ended) {
				old.stop()
			}
		}
	}
}

func closed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}
