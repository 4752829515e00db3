package rtsp

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"genlock/internal/rtspurl"
)

// redirection returns where a reply sends the client, or "".
func redirection(reply *Message) string {
	if reply.Status/100 != 3 {
		return ""
	}
	return reply.Header.Get("Location")
}

// redirect points the options at a new place.
func (o *Options) redirect(location string) error {
	if strings.HasPrefix(location, "/") {
		origin, _ := splitURL(o.URL)
		location = origin + location
	}
	to, err := rtspurl.Parse(location)
	if err == nil && !strings.HasPrefix(to.URL, "rtsp") {
		err = errors.New("must start with rtsp:// or rtsps://")
	}
	if err != nil {
		return fmt.Errorf("the camera redirects to an address that %w", err)
	}
	if to.Username+to.Password != "" || !mayShareLogin(o.URL, to.URL) {
		o.Username, o.Password = to.Username, to.Password
	}
	o.URL = to.URL
	return nil
}

// mayShareLogin allows any port of the same host, but no step down from TLS.
func mayShareLogin(from, to string) bool {
	fromOrigin, _ := splitURL(from)
	toOrigin, _ := splitURL(to)
	a, errA := url.Parse(fromOrigin)
	b, errB := url.Parse(toOrigin)
	return errA == nil && errB == nil && strings.EqualFold(a.Hostname(), b.Hostname()) &&
		(a.Scheme == "rtsp" || b.Scheme == "rtsps")
}
