// Package sdp finds the tracks in a session description (RFC 8866).
//
// Cameras omit, misorder and misspell lines that strict parsers insist on, so
// this one reads only the lines it needs, and a bad track spoils no other.
package sdp

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"genlock/internal/media"
)

// NTP64 names the RTP header extension of RFC 6051 that holds a packet's time.
const NTP64 = "urn:ietf:params:rtp-hdrext:ntp-64"

// Metadata is the kind of a track of ONVIF metadata.
const Metadata = "metadata"

// MaxSize is the largest description that is read.
const MaxSize = 64 << 10

// The clock rates that are believable, in Hz.
const (
	MinClockRate = 1000
	MaxClockRate = 10_000_000
)

// These bound the work and the warnings that a description of MaxSize can cause.
const (
	maxTracks       = 64
	maxPayloadTypes = 32
)

// Session is a parsed description.
type Session struct {
	Control string
	// Tool is the program that the sender names, in the description or else in the reply that held it.
	Tool string
	// Tracks are those that can be recorded, in the order described.
	Tracks []Track
	// Opaque are the tracks of video or sound that cannot be, but whose timing can be read.
	Opaque []Track
	// Metadata is the first track of ONVIF metadata, which holds a camera's events, or nil.
	Metadata *Track
	// Warnings say what was skipped or assumed.
	Warnings []string
}

// Track is one RTP stream.
type Track struct {
	Control string
	// SendOnly marks a way to a loudspeaker (ONVIF), or else what RFC 8866 calls a track that the camera sends.
	SendOnly bool
	// Address and the ports are where a plain RTP session is sent.
	Address        string
	Port, RTCPPort int

	PayloadType uint8
	ClockRate   int
	// Format may lack parameter sets, which then come in the stream. The format of sound
	// is a guess if the description leaves it out; the stream then has the last word.
	Format  media.Format
	Packing Packing
	// Opaque is "video" or "audio" if the payload cannot be read, or Metadata. The codec is then only a name.
	Opaque string
	// NTPExtension is the ID of the header extension that NTP64 names, or 0.
	NTPExtension uint8
	// Others are the further payload types that the track's section maps.
	Others []Track

	// Secure means that the profile is SAVP. Crypto (RFC 4568) and KeyManagement
	// (RFC 4567) are the attributes that hold its keys, so they must never be shown.
	Secure        bool
	Crypto        []string
	KeyManagement string
}

// Kind is "video", "audio" or Metadata.
func (t Track) Kind() string { return cmp.Or(t.Opaque, t.Format.Codec.Kind()) }

// As returns the track as it is if its packets have another payload type: the one that the
// description or RFC 3551 gives for that type, or else the same codec under another number.
func (t Track) As(payloadType uint8) Track {
	for _, other := range t.Others {
		if other.PayloadType == payloadType {
			return other
		}
	}
	static, err := StaticTrack(payloadType)
	if err == nil && static.Format.Codec != t.Format.Codec && static.Format.Codec.Kind() == t.Format.Codec.Kind() {
		return static
	}
	t.PayloadType = payloadType
	return t
}

// Packing is how frames lie in the payload, where the codec leaves a choice.
type Packing struct {
	// The widths of the fields of an AU header (RFC 3640).
	SizeLength, IndexLength, IndexDeltaLength int
	// LATM marks MP4A-LATM (RFC 6416). With InBand its config travels in the packets.
	LATM, InBand bool
	// LittleEndian marks 16-bit samples with the low byte first.
	LittleEndian bool
	// LowBitsFirst is RFC 3551's order for G.726, as opposed to AAL2's.
	LowBitsFirst bool
	// Numbered marks NAL units that have decoding order numbers.
	Numbered bool
}

// section is the lines from one m= to the next, or those before the first.
type section struct {
	fields     []string // of the m= line
	address    string
	attributes map[string][]string
}

func (s *section) first(name string) string {
	if values := s.attributes[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// forPayload returns the attribute's value for a payload type.
func (s *section) forPayload(name, payloadType string) string {
	for _, value := range s.attributes[name] {
		if fields := strings.Fields(value); len(fields) > 0 && fields[0] == payloadType {
			return strings.TrimSpace(value[len(payloadType):])
		}
	}
	return ""
}

// Parse reads a description. It fails only if there is no media line at all.
func Parse(text []byte) (*Session, error) {
	if len(text) > MaxSize {
		return nil, fmt.Errorf("the SDP is larger than %d KiB", MaxSize>>10)
	}
	sections := split(string(text))
	if len(sections) == 1 {
		return nil, errors.New("the SDP describes no media")
	}
	session := &Session{Control: sections[0].first("control"), Tool: sections[0].first("tool")}
	for i, s := range sections[1:] {
		if i == maxTracks {
			session.Warnings = append(session.Warnings, fmt.Sprintf("only the first %d tracks are read", maxTracks))
			break
		}
		warn := func(format string, args ...any) {
			session.Warnings = append(session.Warnings, fmt.Sprintf("track %d: ", i+1)+fmt.Sprintf(format, args...))
		}
		if session.Metadata == nil {
			if session.Metadata = s.metadata(sections[0]); session.Metadata != nil {
				continue
			}
		}
		track, err := s.track(sections[0], warn)
		if err != nil {
			warn("skipped: %v", err)
			if opaque, ok := s.opaque(); ok {
				session.Opaque = append(session.Opaque, opaque)
			}
			continue
		}
		session.Tracks = append(session.Tracks, track)
	}
	return session, nil
}

// joinedLine matches a line whose break is missing, as after the direction of a Reolink doorbell's loudspeaker.
var joinedLine = regexp.MustCompile(`(m=(?:video|audio|application) +\d|a=(?:rtpmap|fmtp|control):)`)

func split(text string) []*section {
	text = joinedLine.ReplaceAllString(text, "\n$1")
	current := &section{attributes: map[string][]string{}}
	sections := []*section{current}
	for _, line := range strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' || r == 0 }) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		switch key {
		case "m":
			current = &section{fields: strings.Fields(value), attributes: map[string][]string{}}
			sections = append(sections, current)
		case "c":
			if fields := strings.Fields(value); len(fields) >= 3 {
				current.address, _, _ = strings.Cut(fields[2], "/")
			}
		case "a":
			name, value, _ := strings.Cut(value, ":")
			name = strings.ToLower(strings.TrimSpace(name))
			current.attributes[name] = append(current.attributes[name], strings.TrimSpace(value))
		}
	}
	return sections
}

// pictureSize is how cameras give a size that RFC 2435's header cannot hold. It
// returns zeros if there is none.
func (s *section) pictureSize(payloadType string) (width, height int) {
	if left, right, ok := strings.Cut(s.first("x-dimensions"), ","); ok {
		return believableSize(left, right)
	}
	if left, right, ok := strings.Cut(s.forPayload("framesize", payloadType), "-"); ok {
		return believableSize(left, right)
	}
	if corners := strings.Split(s.first("cliprect"), ","); len(corners) == 4 {
		return believableSize(corners[3], corners[2])
	}
	return 0, 0
}

func believableSize(left, right string) (width, height int) {
	width, height = leadingInt(left), leadingInt(right)
	if min(width, height) == 0 || max(width, height) > math.MaxUint16 {
		return 0, 0
	}
	return width, height
}

// LeadingNumber reads a number whatever follows it, and returns 0 if there is none.
func LeadingNumber(text string) int64 {
	n, _ := strconv.ParseInt(text[:len(text)-len(strings.TrimLeft(text, "0123456789"))], 10, 64)
	return n
}

func leadingInt(text string) int {
	return int(min(LeadingNumber(strings.TrimSpace(text)), math.MaxInt32))
}

// Choose returns the first video track and the first audio track, either of which may be nil. One that is marked
// SendOnly is the last resort.
func (s *Session) Choose() (video, audio *Track) {
	for i := range s.Tracks {
		t, chosen := &s.Tracks[i], &audio
		if t.Format.Codec.IsVideo() {
			chosen = &video
		}
		if *chosen == nil || (*chosen).SendOnly && !t.SendOnly {
			*chosen = t
		}
	}
	return video, audio
}
