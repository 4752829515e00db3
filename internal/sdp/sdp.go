// Package sdp finds the tracks in a session description (RFC 8866).
//
// Cameras omit, misorder and misspell lines that strict parsers insist on, so
// this one reads only the lines it needs, and a bad track spoils no other.
package sdp

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"genlock/internal/media"
)

// MaxSize is the largest description that is read.
const MaxSize = 64 << 10

// These bound the work and the warnings that a description of MaxSize can cause.
const (
	mostTracks       = 64
	mostPayloadTypes = 32
)

// Session is a parsed description.
type Session struct {
	Control string
	// Tracks are those that can be recorded, in the order described.
	Tracks []Track
	// Warnings say what was skipped or assumed.
	Warnings []string
}

// Track is one RTP stream.
type Track struct {
	// Index is the position of its m= line, from 0.
	Index   int
	Control string
	// Address and the ports are where a plain RTP session is sent.
	Address        string
	Port, RTCPPort int

	PayloadType uint8
	ClockRate   int
	// Format may lack parameter sets, which then come in the stream.
	Format  media.Format
	Packing Packing
}

// Packing is how frames lie in the payload, where the codec leaves a choice.
type Packing struct {
	// The widths of the fields of an AU header (RFC 3640).
	SizeLength, IndexLength, IndexDeltaLength int
	// LATM is the StreamMuxConfig of an MP4A-LATM stream (RFC 6416).
	LATM []byte
	// LowBitsFirst is RFC 3551's order for G.726, as opposed to AAL2's.
	LowBitsFirst bool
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
	session := &Session{Control: sections[0].first("control")}
	for i, s := range sections[1:] {
		if i == mostTracks {
			session.Warnings = append(session.Warnings, fmt.Sprintf("only the first %d tracks are read", mostTracks))
			break
		}
		warn := func(format string, args ...any) {
			session.Warnings = append(session.Warnings, fmt.Sprintf("track %d: ", i+1)+fmt.Sprintf(format, args...))
		}
		track, err := s.track(warn)
		if err != nil {
			warn("skipped: %v", err)
			continue
		}
		if track.Index = i; track.Address == "" {
			track.Address = sections[0].address
		}
		session.Tracks = append(session.Tracks, track)
	}
	return session, nil
}

func split(text string) []*section {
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

// track takes the first of the section's payload types that can be recorded.
func (s *section) track(warn func(string, ...any)) (Track, error) {
	if len(s.fields) < 4 {
		return Track{}, errors.New("its m= line is incomplete")
	}
	kind, profile := strings.ToLower(s.fields[0]), strings.ToUpper(s.fields[2])
	switch {
	case kind != "video" && kind != "audio":
		return Track{}, fmt.Errorf("%.40q is neither video nor audio", s.fields[0])
	case strings.Contains(profile, "SAVP") && s.first("crypto") != "":
		// Servers that key SRTP with MIKEY instead also serve plain RTP inside TLS.
		return Track{}, errors.New("it is encrypted with SRTP; use an rtsps:// address that carries plain RTP")
	}
	var firstErr error
	for _, payloadType := range s.fields[3:min(len(s.fields), 3+mostPayloadTypes)] {
		track, err := readFormat(payloadType, s.forPayload("rtpmap", payloadType), s.forPayload("fmtp", payloadType), warn)
		if err == nil {
			track.Control, track.Address = s.first("control"), s.address
			track.Port = leadingNumber(s.fields[1])
			if track.RTCPPort = leadingNumber(s.first("rtcp")); track.RTCPPort == 0 {
				track.RTCPPort = track.Port + 1
			}
			if track.Format.Codec == media.MJPEG {
				track.Format.Width, track.Format.Height = s.pictureSize(payloadType)
			}
			return track, nil
		}
		if firstErr == nil {
			firstErr = err
		}
	}
	return Track{}, firstErr
}

// pictureSize is how cameras give a size that RFC 2435's header cannot hold. It
// returns zeros if there is none.
func (s *section) pictureSize(payloadType string) (width, height int) {
	left, right, ok := strings.Cut(s.first("x-dimensions"), ",")
	if !ok {
		left, right, _ = strings.Cut(s.forPayload("framesize", payloadType), "-")
	}
	width, height = leadingNumber(left), leadingNumber(right)
	if min(width, height) == 0 || max(width, height) > math.MaxUint16 {
		return 0, 0
	}
	return width, height
}

// leadingNumber returns 0 if text does not start with a number.
func leadingNumber(text string) int {
	text = strings.TrimSpace(text)
	digits := len(text) - len(strings.TrimLeft(text, "0123456789"))
	n, _ := strconv.ParseInt(text[:digits], 10, 32)
	return int(n)
}

// Choose returns the first video track and the first audio track, either of
// which may be nil.
func (s *Session) Choose() (video, audio *Track) {
	for i := range s.Tracks {
		switch t := &s.Tracks[i]; {
		case t.Format.Codec.IsVideo() && video == nil:
			video = t
		case !t.Format.Codec.IsVideo() && audio == nil:
			audio = t
		}
	}
	return video, audio
}
