package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"genlock/internal/rtspurl"
	"genlock/internal/schedule"
)

// checkCamera moves credentials out of c's URLs and applies the rules that span keys.
func checkCamera(c *Camera) (key string, err error) {
	switch {
	case c.URL == "" && c.SDP == "" && c.VideoSource == "":
		return "url", errors.New(`is missing; add a line such as url = "rtsp://camera.example/main"`)
	case c.URL != "" && c.SDP+c.VideoSource != "":
		return "url", errors.New("is given with sdp or video_source; a camera has only one of the three")
	case c.SDP != "" && c.VideoSource != "":
		return "sdp", errors.New("is given with video_source; keep one of them")
	case c.AudioSource != "" && c.VideoSource == "":
		return "audio_source", errors.New("goes with video_source")
	case c.URL == "" && c.SubURL != "":
		return "sub_url", errors.New("goes with url")
	case c.Events && c.ONVIF == "" && !strings.HasPrefix(strings.ToLower(c.URL), "rtsp"):
		return "events", errors.New("needs an rtsp:// URL, or the camera's ONVIF address as onvif")
	case c.EventsKeep != nil && c.EventsMaxAge == 0:
		return "events_keep", errors.New("needs events_max_age, which says for how long")
	case c.EventsWebhook != nil && !c.Events:
		return "events_webhook", errors.New("needs events = true")
	case c.URL == "":
		return "", nil
	}
	if err := takeCredentials(&c.URL, &c.Username, &c.Password); err != nil {
		return "url", err
	}
	if c.SubURL != "" {
		if err := takeCredentials(&c.SubURL, &c.SubUsername, &c.SubPassword); err != nil {
			return "sub_url", err
		}
	}
	if c.SubPassword == "" && (c.SubUsername == "" || c.SubUsername == c.Username) {
		c.SubUsername, c.SubPassword = c.Username, c.Password
	}
	secure := slices.ContainsFunc([]string{c.URL, c.SubURL, c.ONVIF}, func(url string) bool {
		return strings.HasPrefix(url, "rtsps:") || strings.HasPrefix(url, "https:")
	})
	switch {
	case c.TLSFingerprint != "" && !secure:
		return "tls_fingerprint", errors.New("protects nothing on an rtsp:// URL; did you mean rtsps://?")
	case c.TLSLegacy && !secure:
		return "tls_legacy", errors.New("does nothing on an rtsp:// URL; did you mean rtsps://?")
	}
	return "", nil
}

func takeCredentials(rawURL, username *string, password *Secret) error {
	addr, err := rtspurl.Parse(*rawURL)
	switch {
	case err != nil:
		return err
	case addr.Password != "" && *password != "":
		return errors.New("holds a password, and another is given separately; keep one of them")
	case addr.Username != "" && *username != "" && addr.Username != *username:
		return errors.New("holds a user name, and a different one is given separately; keep one of them")
	}
	*rawURL = addr.URL
	*username = cmp.Or(addr.Username, *username)
	*password = cmp.Or(Secret(addr.Password), *password)
	return nil
}

func cleanDescription(s string) (string, error) {
	if strings.ContainsRune(s, 0) {
		return "", errors.New("holds a NUL character")
	}
	return strings.TrimSpace(s), nil
}

func checkOutput(s string) error {
	s, err := cleanDescription(s)
	if err == nil && s == "" {
		return errEmpty
	}
	return err
}

func checkSchedule(period string) error {
	_, err := schedule.Parse([]string{period}, time.UTC)
	return err
}

func cleanZone(name string) (string, error) {
	name = strings.TrimSpace(name)
	_, err := schedule.Zone(name)
	return name, err
}

func cleanFingerprint(s string) (string, error) {
	if s == "" {
		return "", nil
	}
	sum, err := hex.DecodeString(strings.NewReplacer(":", "", " ", "").Replace(s))
	if err != nil || len(sum) != sha256.Size {
		return "", errors.New("must be a SHA-256 fingerprint: 64 hex digits, with or without colons")
	}
	return hex.EncodeToString(sum), nil
}

func cleanONVIF(s string) (string, error) {
	if s = strings.TrimSpace(s); s == "" {
		return "", nil
	}
	address, username, _, err := rtspurl.ONVIFAddress(s)
	if err == nil && username != "" {
		return "", errors.New("holds a login; ONVIF takes the camera's username and password")
	}
	return address, err
}

// ONVIFAddress returns ONVIF, or else the usual address on the host of URL.
func (c *Camera) ONVIFAddress() string {
	if u, err := url.Parse(c.URL); c.ONVIF == "" && err == nil {
		address, _, _, _ := rtspurl.ONVIFAddress(u.Hostname())
		return address
	}
	return c.ONVIF
}

func checkKind(kind string) error {
	if strings.TrimSpace(kind) == "" || strings.ContainsFunc(kind, unicode.IsControl) {
		return errors.New(`must name a kind of event, such as "Person"`)
	}
	return nil
}
