package camevents

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"

	"genlock/internal/ingest/onvif"
	"genlock/internal/ingest/rtsp"
)

// Explain says why a camera's ONVIF address gives no events, and what to do.
func Explain(err error, address string) error {
	if errors.Is(err, onvif.ErrLogin) {
		return errors.New("ONVIF refuses the camera's login; many cameras need an ONVIF user of that name to be added")
	}
	if u, invalid := url.Parse(address); invalid == nil {
		address = u.Host // the rest could hold a key
	}
	return fmt.Errorf("no events from %s: %w; turn ONVIF on in the camera, and give its host and port as onvif",
		address, err)
}

// Try returns the way that a camera's events would come.
func Try(ctx context.Context, stream rtsp.Options, camera onvif.Camera, stated bool) (route string, err error) {
	if session, err := rtsp.Dial(ctx, stream); err == nil {
		session.Close()
		if session.Description.Metadata != nil {
			route = ByMetadata
		}
	}
	if route != "" && !stated {
		return route, nil
	}
	p, err := camera.Subscribe(ctx)
	if err == nil {
		defer p.Close(ctx)
		_, err = p.Pull(ctx)
	}
	if err != nil {
		return route, Explain(err, camera.Address)
	}
	return cmp.Or(route, ByPullPoint), nil
}
