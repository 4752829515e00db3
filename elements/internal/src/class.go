// Package src is the genlocksrc element.
package src

import (
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/elements/internal/define"
	"genlock/internal/gst/caps"
	"genlock/internal/rtspurl"
)

type settings struct {
	location, sdp, username, password string
	transport, fingerprint            string
	audio, legacyTLS                  bool
	batch                             time.Duration
	camera, stream                    string
}

// Class describes the element.
var Class = &define.Class[*source]{
	Name: "genlocksrc", LongName: "genlock camera source", Kind: "Source/Network",
	Description: "Plays an RTSP camera, with the arrival times and sender reports that genlockretime needs",
	New:         newSource,
	Pads: []define.Pad{
		{Name: "video", Caps: caps.Video, Direction: gst.PadDirectionSource, Presence: gst.PadPresenceSometimes},
		{Name: "audio", Caps: caps.Audio, Direction: gst.PadDirectionSource, Presence: gst.PadPresenceSometimes},
	},
	Properties: []define.Property[*source]{
		define.Secret("location", "rtsp:// or rtsps:// URL, which may hold credentials; they read back masked",
			rtspurl.Redact, func(s *source) *string { return &s.settings.location }),
		define.String("sdp", "Path of an SDP file that describes plain RTP, in place of a location", "",
			func(s *source) *string { return &s.settings.sdp }),
		define.String("username", "User name, if the URL has none", "",
			func(s *source) *string { return &s.settings.username }),
		define.Secret("password", "Password, if the URL has none; it reads back empty",
			func(string) string { return "" }, func(s *source) *string { return &s.settings.password }),
		define.String("transport", "How RTP travels: tcp, udp, multicast or http", "tcp",
			func(s *source) *string { return &s.settings.transport }),
		define.String("tls-fingerprint",
			"SHA-256 of the camera's certificate in hex, to trust in place of the system's roots", "",
			func(s *source) *string { return &s.settings.fingerprint }),
		define.Bool("tls-legacy", "Allow TLS 1.0 and 1.1, RSA key exchange and old ciphers", false,
			func(s *source) *bool { return &s.settings.legacyTLS }),
		define.Bool("audio", "Play the audio track if there is one", true,
			func(s *source) *bool { return &s.settings.audio }),
		define.Duration("batch", "With RTSP, handle packets only this often, which saves CPU; 0 handles each as it comes", 0,
			func(s *source) *time.Duration { return &s.settings.batch }),
		define.Camera(func(s *source) *string { return &s.settings.camera }),
		define.Stream(func(s *source) *string { return &s.settings.stream }),
		define.Stats("Counts of frames and packets", (*source).stats),
	},
}
