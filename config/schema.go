package config

import (
	"time"

	"genlock/internal/auth"
)

// tables lists every table and key of the file, with its default and limits.
var tables = []table{
	tableOf[Storage]{
		name: "storage",
		open: func(c *Config) *Storage { return &c.Storage },
		all:  func(c *Config) []*Storage { return []*Storage{&c.Storage} },
		keys: []key[Storage]{
			pathKey("dir", func(s *Storage) *string { return &s.Dir }, "recordings").
				mistakenFor("directory", "folder", "path"),
			durationKey("segment", func(s *Storage) *time.Duration { return &s.Segment }, time.Minute, time.Second, time.Hour),
			ageKey("max_age", func(s *Storage) *time.Duration { return &s.MaxAge }),
			sizeKey("max_size", func(s *Storage) *int64 { return &s.MaxSize }).mistakenFor("size", "quota"),
			sizeKey("min_free", func(s *Storage) *int64 { return &s.MinFree }).mistakenFor("free", "free_space"),
		},
	},
	tableOf[Time]{
		name: "time",
		open: func(c *Config) *Time { return &c.Time },
		all:  func(c *Config) []*Time { return []*Time{&c.Time} },
		keys: []key[Time]{
			enumKey("source", func(t *Time) *TimeSource { return &t.Source }, TimeHost, TimeCamera, TimeAuto),
			textKey("reference", func(t *Time) *string { return &t.Reference }, cleanAddress).mistakenFor("server", "follow"),
			textKey("listen", func(t *Time) *string { return &t.Listen }, cleanAddress),
			textKey("secret", func(t *Time) *Secret { return &t.Secret }, nil).mistakenFor("key"),
			secretFileKey("secret_file", func(t *Time) *Secret { return &t.Secret }).excluding("secret"),
		},
		check: checkTime,
	},
	tableOf[Calibration]{
		name: "calibration",
		open: func(c *Config) *Calibration { return &c.Calibration },
		all:  func(c *Config) []*Calibration { return []*Calibration{&c.Calibration} },
		keys: []key[Calibration]{
			boolKey("scene", func(c *Calibration) *bool { return &c.Scene }).mistakenFor("auto", "enabled"),
			countKey("distance", func(c *Calibration) *int { return &c.Distance }, 0, 100),
		},
	},
	tableOf[Web]{
		name: "web",
		open: func(c *Config) *Web { return allocate(&c.Web) },
		all:  func(c *Config) []*Web { return optional(c.Web) },
		keys: []key[Web]{
			textKey("listen", func(w *Web) *string { return &w.Listen }, addressOr("127.0.0.1:8642")).
				mistakenFor("address", "port", "bind"),
			listKey("users", func(w *Web) *[]string {
				return &w.Users
			}, auth.CheckUser).mistakenFor("user", "username", "password", "login"),
			textKey("token", func(w *Web) *Secret { return &w.Token }, nil),
			secretFileKey("token_file", func(w *Web) *Secret { return &w.Token }).excluding("token"),
			listKey("hosts", func(w *Web) *[]string { return &w.Hosts }, nil),
			pathKey("tls_cert", func(w *Web) *string { return &w.TLSCert }, "").mistakenFor("cert", "certificate"),
			pathKey("tls_key", func(w *Web) *string { return &w.TLSKey }, "").mistakenFor("key"),
		},
		check: checkWeb,
	},
	rtspTable,
	s3Table,
	clusterTable,
	tableOf[Alerts]{
		name: "alerts",
		open: func(c *Config) *Alerts { return &c.Alerts },
		all:  func(c *Config) []*Alerts { return []*Alerts{&c.Alerts} },
		keys: []key[Alerts]{
			textKey("webhook", func(a *Alerts) *Secret { return &a.Webhook }, cleanWebhook).mistakenFor("hook"),
			durationKey("down_after", func(a *Alerts) *time.Duration {
				return &a.DownAfter
			}, 30*time.Second, 2*time.Second, 24*time.Hour),
			textKey("heartbeat", func(a *Alerts) *Secret { return &a.Heartbeat }, cleanWebhook).mistakenFor("ping"),
			durationKey("heartbeat_interval", func(a *Alerts) *time.Duration {
				return &a.HeartbeatInterval
			}, 0, 0, 24*time.Hour),
		},
	},
	exportTable,
	tableOf[Plugins]{
		name: "plugins",
		open: func(c *Config) *Plugins { return &c.Plugins },
		all:  func(c *Config) []*Plugins { return []*Plugins{&c.Plugins} },
		keys: []key[Plugins]{pathsKey("paths", func(p *Plugins) *[]string { return &p.Paths }).mistakenFor("dir", "dirs")},
	},
	tableOf[Camera]{
		name:     cameraTable,
		repeated: true,
		open: func(c *Config) *Camera {
			c.Cameras = append(c.Cameras, Camera{})
			return &c.Cameras[len(c.Cameras)-1]
		},
		all: func(c *Config) []*Camera { return pointers(c.Cameras) },
		keys: []key[Camera]{
			textKey("name", func(c *Camera) *string { return &c.Name }, CameraName),
			urlKey("url", func(c *Camera) *string { return &c.URL }).mistakenFor("address", "source", "host"),
			urlKey("sub_url", func(c *Camera) *string { return &c.SubURL }).mistakenFor("substream"),
			pathKey("sdp", func(c *Camera) *string { return &c.SDP }, "").mistakenFor("sdp_file"),
			textKey("video_source", func(c *Camera) *string { return &c.VideoSource }, cleanDescription).mistakenFor("device"),
			textKey("audio_source", func(c *Camera) *string { return &c.AudioSource }, cleanDescription),
			textKey("video_filter", func(c *Camera) *string { return &c.VideoFilter }, cleanDescription).mistakenFor("filter"),
			textKey("audio_filter", func(c *Camera) *string { return &c.AudioFilter }, cleanDescription),
			boolKey("video_filter_optional", func(c *Camera) *bool { return &c.VideoFilterOptional }),
			boolKey("audio_filter_optional", func(c *Camera) *bool { return &c.AudioFilterOptional }),
			listKey("video_outputs", func(c *Camera) *[]string {
				return &c.VideoOutputs
			}, checkOutput).mistakenFor("outputs", "branches"),
			listKey("audio_outputs", func(c *Camera) *[]string { return &c.AudioOutputs }, checkOutput),
			textKey("username", func(c *Camera) *string { return &c.Username }, nil).mistakenFor("user", "login"),
			textKey("password", func(c *Camera) *Secret { return &c.Password }, nil).mistakenFor("pass", "pwd"),
			secretFileKey("password_file", func(c *Camera) *Secret { return &c.Password }).excluding("password"),
			enumKey("transport", func(c *Camera) *Transport { return &c.Transport }, TCP, UDP, Multicast, HTTP).
				mistakenFor("protocol", "tunnel"),
			enumKey("audio", func(c *Camera) *Audio { return &c.Audio }, AudioAuto, AudioResample, AudioCopy, AudioOff),
			durationKey("video_latency", func(c *Camera) *time.Duration { return &c.VideoLatency }, 0, 0, maxLatency).
				mistakenFor("latency"),
			durationKey("audio_latency", func(c *Camera) *time.Duration { return &c.AudioLatency }, 0, 0, maxLatency),
			durationKey("video_offset", func(c *Camera) *time.Duration { return &c.VideoOffset }, 0, -maxOffset, maxOffset).
				mistakenFor("offset"),
			durationKey("audio_offset", func(c *Camera) *time.Duration { return &c.AudioOffset }, 0, -maxOffset, maxOffset),
			textKey("tls_fingerprint", func(c *Camera) *string { return &c.TLSFingerprint }, cleanFingerprint).
				mistakenFor("fingerprint"),
			boolKey("tls_legacy", func(c *Camera) *bool { return &c.TLSLegacy }).mistakenFor("legacy", "old_tls"),
			ageKey("max_age", func(c *Camera) *time.Duration { return &c.MaxAge }),
			sizeKey("max_size", func(c *Camera) *int64 { return &c.MaxSize }).mistakenFor("size", "quota"),
			listKey("schedule", func(c *Camera) *[]string { return &c.Schedule }, checkSchedule).mistakenFor("hours"),
			textKey("timezone", func(c *Camera) *string { return &c.Timezone }, cleanZone).mistakenFor("tz", "zone"),
			textKey("onvif", func(c *Camera) *string { return &c.ONVIF }, cleanONVIF).mistakenFor("onvif_url", "onvif_port"),
			boolKey("events", func(c *Camera) *bool { return &c.Events }).mistakenFor("motion"),
			ageKey("events_max_age", func(c *Camera) *time.Duration { return &c.EventsMaxAge }),
			listKey("events_keep", func(c *Camera) *[]string { return &c.EventsKeep }, checkKind),
			listKey("events_webhook", func(c *Camera) *[]string { return &c.EventsWebhook }, checkKind),
		},
		check: checkCamera,
	},
	usersTable,
}

const (
	cameraTable = "camera"
	// camerasAlone is the most that one recorder takes, and camerasInCluster the most that a cluster does.
	camerasAlone, camerasInCluster = 1000, 20_000
	maxLatency                     = 10 * time.Second
	maxOffset                      = time.Minute
)

func allocate[T any](field **T) *T {
	if *field == nil {
		*field = new(T)
	}
	return *field
}

func optional[T any](item *T) []*T {
	if item == nil {
		return nil
	}
	return []*T{item}
}

func pointers[T any](items []T) []*T {
	out := make([]*T, len(items))
	for i := range items {
		out[i] = &items[i]
	}
	return out
}
