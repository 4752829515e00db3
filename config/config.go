// Package config reads genlock's TOML file into validated values.
//
// Every mistake in a configuration is reported as an [*Error], and no error
// holds a password.
package config

import (
	"time"

	"genlock/internal/secret"
)

// Config is a whole configuration.
type Config struct {
	Storage Storage
	Time    Time
	// Web is nil without a [web] table.
	Web     *Web
	Plugins Plugins
	Alerts  Alerts
	Cameras []Camera
	// Path is the absolute path of the file, or "" if there is none.
	Path string
	// RTSP is nil without an [rtsp] table.
	RTSP *RTSP
	// S3 is nil without an [s3] table.
	S3 *S3
	// Cluster is nil without a [cluster] table.
	Cluster *Cluster

	Calibration Calibration
	Export      Export
}

// Calibration is the [calibration] table.
type Calibration struct {
	// Scene makes a recorder check its cameras' offsets against the light and the sounds that they share.
	Scene bool
	// Distance is the most, in metres, by which a sound is nearer to one camera than to another. Zero stands for 3.
	Distance int
}

// Storage is the [storage] table.
type Storage struct {
	// Dir is the archive's folder. It is absolute after Normalize.
	Dir string
	// Segment is the length of one recorded file, from 1 s to 1 h.
	Segment time.Duration
	// The oldest footage is deleted to keep to these. Zero means no limit.
	// MaxSize and MinFree are in bytes.
	MaxAge           time.Duration
	MaxSize, MinFree int64
}

// Time is the [time] table.
type Time struct {
	// Source is the clock that recordings take UTC from.
	Source TimeSource
	// Reference is the host:port of another recorder, whose clock stands in for
	// this host's. Listen is where this recorder answers those that follow it.
	Reference, Listen string
	// Secret authenticates both.
	Secret Secret
}

// Web is the [web] table. An address other than loopback needs Users, Accounts or a Token.
type Web struct {
	Listen string
	// Users may log in. Each is "name:hash", with a bcrypt hash.
	Users []string
	// Token is a bearer token, for programs.
	Token Secret
	// Hosts are further names by which the server may be reached.
	Hosts []string
	// TLSCert and TLSKey are PEM files. They are absolute after Normalize.
	TLSCert, TLSKey string
	// Accounts are the [[web.user]] tables. Users and Token have every right, and these only their own.
	Accounts []User
}

// Secret is a password that stays hidden when printed, logged or marshalled. Its method Reveal returns the password.
type Secret = secret.Text

// Alerts is the [alerts] table.
type Alerts struct {
	// Webhook is an http or https URL, or "". Such URLs are often their own password.
	Webhook Secret
	// DownAfter is how long a stream may write nothing before it counts as down.
	DownAfter time.Duration
	// Heartbeat is a URL that is called every HeartbeatInterval while all is well, or "". Zero stands for a minute.
	Heartbeat         Secret
	HeartbeatInterval time.Duration
}

// Plugins is the [plugins] table.
type Plugins struct {
	// Paths are GStreamer plugin files, or folders of them. They are absolute after Normalize.
	Paths []string
}

// TimeSource is a choice of wall clock.
type TimeSource string

// The time sources. TimeHost is the default.
const (
	TimeHost   TimeSource = "host"
	TimeCamera TimeSource = "camera"
	// TimeAuto takes the camera's clock while it is believable.
	TimeAuto TimeSource = "auto"
)

// Camera is one [[camera]] table.
type Camera struct {
	// Name is unique and safe to use as a folder name.
	Name string
	// URL and SubURL address the main stream and the optional sub stream.
	// After Normalize they have no user:password@ part, but a few cameras take
	// a password in the path or query, so mask them before logging.
	URL    string
	SubURL string
	// SDP, the path of a file that describes plain RTP, or VideoSource stands in for URL.
	SDP string

	// These are GStreamer descriptions, as gst-launch-1.0 takes them. A filter is put
	// into a track after it is retimed, and each output gets a copy of the track.
	VideoSource, AudioSource   string
	VideoFilter, AudioFilter   string
	VideoOutputs, AudioOutputs []string

	Username string
	Password Secret
	// SubUsername and SubPassword are SubURL's own credentials, or else the
	// main ones.
	SubUsername string
	SubPassword Secret

	Transport Transport
	Audio     Audio

	// VideoLatency and AudioLatency are the camera's encoder delays, used only
	// when it sends no usable RTCP sender reports. Zero means unknown.
	VideoLatency time.Duration
	AudioLatency time.Duration
	// VideoOffset and AudioOffset say how late the camera's times are, whatever its
	// reports say. They are always taken off, and may be negative.
	VideoOffset time.Duration
	AudioOffset time.Duration

	// TLSFingerprint is the SHA-256 of an rtsps camera's certificate, in
	// lower-case hex. When set, it replaces verification against system roots.
	TLSFingerprint string
	// TLSLegacy allows TLS 1.0 and 1.1, RSA key exchange and old ciphers.
	TLSLegacy bool

	// MaxAge replaces that of the storage, and MaxSize applies besides its own.
	MaxAge  time.Duration
	MaxSize int64

	// Schedule lists the periods to record in, such as "Mon-Fri 08:00-18:00". With
	// none, recording never stops. Timezone is an IANA name, or "" for the host's.
	Schedule []string
	Timezone string

	// A track whose filter has crashed the recorder is not recorded, unless its filter is optional.
	VideoFilterOptional, AudioFilterOptional bool

	// ONVIF is the address of the camera's ONVIF device service, as a full URL. It takes the login of URL.
	// The tags keep a camera without these the same to every node of a cluster, whatever its release.
	ONVIF string `json:",omitzero"`
	// Events turns the camera's own events into marks.
	Events bool `json:",omitzero"`
	// EventsMaxAge stands in for a shorter MaxAge around events of the kinds in EventsKeep, or with none of any kind.
	EventsMaxAge time.Duration `json:"-"`
	EventsKeep   []string      `json:"-"`
	// EventsWebhook has the kinds of event that go to the webhook.
	EventsWebhook []string `json:"-"`
}

// Transport is how RTP packets travel.
type Transport string

// The transports. TCP is the default.
const (
	TCP Transport = "tcp"
	UDP Transport = "udp"
	// Multicast is UDP to the group that the camera names.
	Multicast Transport = "multicast"
	// HTTP tunnels RTSP through the camera's web server, with TLS if the URL is rtsps://.
	HTTP Transport = "http"
)

// Audio is what the recorder does with a camera's sound.
type Audio string

// The audio modes. AudioAuto is the default.
const (
	// AudioAuto keeps the camera's own packets wherever they stay with the picture in any player, and resamples the rest.
	AudioAuto Audio = "auto"
	// AudioResample stretches the sound so that its sample count follows wall time.
	AudioResample Audio = "resample"
	// AudioCopy keeps the packets and corrects only their timestamps.
	AudioCopy Audio = "copy"
	// AudioOff records no sound.
	AudioOff Audio = "off"
)
