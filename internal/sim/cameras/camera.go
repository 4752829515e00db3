package cameras

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc64"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"time"

	"genlock/internal/sim/picture"
)

// Reports says how a camera fills in its RTCP sender reports.
type Reports string

// The ways a camera can report.
const (
	// ReportsTrue gives the RTP time and camera time of the instant of sending.
	ReportsTrue Reports = "true"
	// ReportsNone sends no sender reports.
	ReportsNone Reports = "none"
	// ReportsVideoOnly is true for video, and sends none for audio.
	ReportsVideoOnly Reports = "video-only"
	// ReportsZero gives the true RTP time and an NTP time of zero, as RFC 3550
	// 6.4.1 allows a sender with no wall clock.
	ReportsZero Reports = "zero"
	// ReportsFrozen repeats both times of the session's first report.
	ReportsFrozen Reports = "frozen"
	// ReportsUnrelated counts RTP time from a base hours away from the packets'.
	ReportsUnrelated Reports = "unrelated"
	// ReportsLastPacket pairs the present camera time with the RTP time of the
	// last packet sent.
	ReportsLastPacket Reports = "last-packet"
)

var allReports = []Reports{
	ReportsTrue, ReportsNone, ReportsVideoOnly, ReportsZero, ReportsFrozen, ReportsUnrelated, ReportsLastPacket,
}

// Stamps says how a camera stamps its video packets.
type Stamps int

// The ways a camera can stamp.
const (
	// StampsTrue gives every packet its frame's capture time.
	StampsTrue Stamps = iota
	// StampsOnMarker gives that only to a frame's last packet. The others have the stamp of the frame before.
	StampsOnMarker
	// StampsRepeated gives the frame after a key frame the same stamp as the key frame.
	StampsRepeated
)

// Camera describes a simulated camera. Only Name is required.
type Camera struct {
	// Name is the URL path, and is shown in the picture.
	Name string
	// Width and Height default to 640x360, FPS to 25, and GOP to 25 frames.
	Width, Height, FPS, GOP int
	// Bitrate, if set, pads the video with filler data up to this many bit/s.
	Bitrate int
	// Crossings, if set, is how often a figure crosses the picture. It does so in the last CrossingLength of each period.
	Crossings time.Duration
	// Events, if set, is the way that it reports the figure as a person.
	Events Events
	// Lamp puts it under a lamp that is switched at uneven times, which are the same for all cameras.
	Lamp bool

	// Audio is "pcmu" (the default), "pcma", "l16", "aac" or "none".
	// AAC needs gst-launch-1.0 with avenc_aac.
	Audio string
	// Tone, if set, is the frequency in Hz of a steady tone in place of the beeps.
	Tone float64

	// Pattern makes the camera film and hear what `genlock calibrate` shows, in place of the clock and the beeps.
	// HiddenDelay and HiddenAudioDelay then run from the light and the sound to the camera's own stamps, so that
	// no packet shows them.
	Pattern                       bool
	HiddenDelay, HiddenAudioDelay time.Duration

	// VideoPPM and AudioPPM are the errors of the two crystals; positive is
	// fast. The camera's wall clock runs on the video crystal.
	VideoPPM, AudioPPM float64
	// EncoderDelay runs from a frame's capture to its sending, and AudioDelay
	// from the end of a packet's last sample. They default to 60 ms and 15 ms.
	EncoderDelay, AudioDelay time.Duration
	// PathDelay is the network's delay each way. Jitter is the mean of a further
	// exponential delay, which keeps packets in order.
	PathDelay, Jitter time.Duration
	// Loss is the fraction of RTP packets that never arrive.
	Loss float64

	// Stamps defaults to StampsTrue.
	Stamps Stamps
	// Reports defaults to ReportsTrue.
	Reports Reports
	// FirstReport counts from PLAY and defaults to 500 ms; ReportInterval defaults to 2 s.
	FirstReport, ReportInterval time.Duration
	// ClockOffset is the error of the camera's wall clock when it starts.
	ClockOffset time.Duration
	// XR makes the camera answer RTCP XR RRTR blocks with DLRR (RFC 3611).
	XR bool

	// Username, if set, makes the camera demand Digest authentication, or Basic
	// with BasicAuth.
	Username, Password string
	BasicAuth          bool

	// Seed, together with Name, decides the RTP bases and the jitter.
	Seed uint64
}

const maxPPM = 100_000

// CrossingLength is how long a figure takes to cross the picture.
const CrossingLength = 3 * time.Second

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

// resolved returns the camera with its defaults filled in, or what is wrong with it.
func (c Camera) resolved() (Camera, error) {
	c.Width, c.Height = cmp.Or(c.Width, 640), cmp.Or(c.Height, 360)
	c.FPS, c.GOP = cmp.Or(c.FPS, 25), cmp.Or(c.GOP, 25)
	c.Audio = cmp.Or(c.Audio, "pcmu")
	c.EncoderDelay = cmp.Or(c.EncoderDelay, 60*time.Millisecond)
	c.AudioDelay = cmp.Or(c.AudioDelay, 15*time.Millisecond)
	c.Reports = cmp.Or(c.Reports, ReportsTrue)
	c.FirstReport = cmp.Or(c.FirstReport, 500*time.Millisecond)
	c.ReportInterval = cmp.Or(c.ReportInterval, 2*time.Second)
	if err := c.validate(); err != nil {
		return c, fmt.Errorf("camera %q: %w", c.Name, err)
	}
	return c, nil
}

func (c Camera) validate() error {
	codec, knownCodec := audioCodecs[c.Audio]
	switch {
	case !validName.MatchString(c.Name):
		return errors.New("name must start with a letter or digit, and hold only those, '.', '_' and '-'")
	case c.FPS < 1 || c.FPS > 240:
		return fmt.Errorf("frame rate is %d, want 1 to 240", c.FPS)
	case c.GOP < 1:
		return fmt.Errorf("GOP is %d frames, want at least 1", c.GOP)
	case c.Bitrate < 0 || c.Bitrate > 100_000_000:
		return fmt.Errorf("bit rate is %d, want 0 to 100000000", c.Bitrate)
	case c.Crossings != 0 && (c.Crossings < CrossingLength || c.Pattern):
		return fmt.Errorf("crossings must be at least %v apart, and cannot go with the pattern", CrossingLength)
	case c.Lamp && (c.Pattern || c.FPS < 2):
		return errors.New("the lamp needs 2 frames a second or more, and cannot go with the pattern")
	case !knownCodec && c.hasAudio():
		return fmt.Errorf("audio is %q, want pcmu, pcma, l16, aac or none", c.Audio)
	case c.Tone != 0 && !c.hasAudio():
		return errors.New("a tone needs audio")
	case c.Tone != 0 && !within(c.Tone, 0, float64(codec.rateHz)/2):
		return fmt.Errorf("tone is %g Hz, want 0 to %d for %s", c.Tone, codec.rateHz/2, c.Audio)
	case !within(c.VideoPPM, -maxPPM, maxPPM) || !within(c.AudioPPM, -maxPPM, maxPPM):
		return fmt.Errorf("crystals are off by %g and %g ppm, want at most %d either way", c.VideoPPM, c.AudioPPM, maxPPM)
	case min(c.EncoderDelay, c.AudioDelay, c.PathDelay, c.Jitter, c.HiddenDelay, c.HiddenAudioDelay) < 0:
		return errors.New("delays and jitter must not be negative")
	case !c.Pattern && max(c.HiddenDelay, c.HiddenAudioDelay) > 0:
		return errors.New("a hidden delay needs the pattern")
	case !slices.Contains(allReports, c.Reports):
		return fmt.Errorf("reports is %q, want one of %q", c.Reports, allReports)
	case c.FirstReport < 0 || c.ReportInterval < time.Millisecond:
		return errors.New("first report must not be negative, and report interval must be at least 1ms")
	case c.Username == "" && (c.Password != "" || c.BasicAuth):
		return errors.New("a password or basic authentication needs a username")
	case strings.ContainsAny(c.Username, `:"`):
		return errors.New("username must not hold a colon or a double quote")
	}
	return picture.CheckSize(c.Width, c.Height)
}

func within(v, low, high float64) bool {
	return !math.IsNaN(v) && v >= low && v <= high
}

func (c Camera) hasAudio() bool {
	return c.Audio != "none"
}

// sub describes the camera's sub stream.
func (c Camera) sub() Camera {
	c.Width, c.Height, c.Bitrate = 320, 180, 0
	c.Audio, c.Tone = "none", 0
	return c
}

// random returns the same sequence for the same seed, name and purpose.
func (c Camera) random(purpose string) *rand.Rand {
	return rand.New(rand.NewPCG(c.Seed, crc64.Checksum([]byte(c.Name+"/"+purpose), crc64.MakeTable(crc64.ISO))))
}
