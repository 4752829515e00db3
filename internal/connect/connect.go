// Package connect opens a camera's session, over RTSP or as plain RTP.
package connect

import (
	"context"

	"genlock/internal/plainrtp"
	"genlock/internal/receiver"
	"genlock/internal/rtsp"
	"genlock/internal/sdp"
)

// Session is set up track by track, played once, and closed.
type Session interface {
	Setup(context.Context, sdp.Track, receiver.Handler) (*receiver.Track, error)
	Play(context.Context) error
	Close()
}

// Open reads the SDP file, or if that is "" dials the camera.
func Open(ctx context.Context, sdpFile string, options rtsp.Options) (Session, *sdp.Session, error) {
	if sdpFile != "" {
		plain, err := plainrtp.Open(sdpFile)
		if err != nil {
			return nil, nil, err
		}
		return plain, plain.Description, nil
	}
	camera, err := rtsp.Dial(ctx, options)
	if err != nil {
		return nil, nil, err
	}
	return camera, camera.Description, nil
}
