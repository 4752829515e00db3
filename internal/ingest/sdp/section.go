package sdp

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"genlock/internal/media"
)

// track takes the first of the section's payload types that can be recorded. The session's
// own lines supply what the section leaves out.
func (s *section) track(session *section, warn func(string, ...any)) (Track, error) {
	if len(s.fields) < 3 {
		return Track{}, errors.New("its m= line is incomplete")
	}
	kind := strings.ToLower(s.fields[0])
	tracks, err := s.formats(session, warn)
	if len(tracks) > 0 && tracks[0].Format.Codec == media.Multiplex {
		kind = "video"
	}
	if kind != "video" && kind != "audio" {
		return Track{}, fmt.Errorf("%.40q is neither video nor audio", s.fields[0])
	}
	if len(tracks) == 0 {
		return Track{}, cmp.Or(err, errors.New("its m= line names no payload type"))
	}
	t := tracks[0]
	if t.Format.Codec.Kind() != kind {
		warn("it is called %s but its codec is %s; going by the codec", kind, t.Format.Codec)
	}
	for _, other := range tracks[1:] {
		if other.Format.Codec.Kind() == t.Format.Codec.Kind() {
			t.Others = append(t.Others, other)
		}
	}
	s.route(&t, session)
	return t, nil
}

// route fills in how a track is asked for, and how its packets come.
func (s *section) route(t *Track, session *section) {
	t.Control, t.Address = s.first("control"), cmp.Or(s.address, session.address)
	t.SendOnly = s.attributes["sendonly"] != nil || s.attributes["inactive"] != nil
	t.Port = leadingInt(s.fields[1])
	t.RTCPPort = cmp.Or(leadingInt(s.first("rtcp")), t.Port+1)
	t.Secure = strings.Contains(strings.ToUpper(s.fields[2]), "SAVP")
	t.Crypto = slices.Concat(s.attributes["crypto"], session.attributes["crypto"])
	t.KeyManagement = cmp.Or(s.first("key-mgmt"), session.first("key-mgmt"))
	for _, mapping := range slices.Concat(session.attributes["extmap"], s.attributes["extmap"]) {
		if fields := strings.Fields(mapping); len(fields) > 1 && fields[1] == NTP64 {
			t.NTPExtension = uint8(leadingInt(fields[0]))
		}
	}
}

// metadata returns nil unless the section has uncompressed ONVIF metadata.
func (s *section) metadata(session *section) *Track {
	for _, payloadType := range s.fields[min(len(s.fields), 3):min(len(s.fields), 3+maxPayloadTypes)] {
		if strings.EqualFold(parseEncoding(s.forPayload("rtpmap", payloadType)).Name, "vnd.onvif.metadata") {
			t := &Track{Opaque: Metadata, PayloadType: uint8(leadingInt(payloadType)), ClockRate: 90000}
			s.route(t, session)
			return t
		}
	}
	return nil
}

// opaque describes a section of video or sound by the name and the clock rate of its first payload type.
func (s *section) opaque() (t Track, ok bool) {
	if len(s.fields) < 4 {
		return t, false
	}
	t = Track{Opaque: strings.ToLower(s.fields[0]), Control: s.first("control")}
	t.PayloadType = uint8(leadingInt(s.fields[3]))
	e := cmp.Or(parseEncoding(s.forPayload("rtpmap", s.fields[3])), staticTypes[t.PayloadType])
	t.Format.Codec, t.ClockRate = media.Codec(fmt.Sprintf("%.30s", strings.ToLower(e.Name))), e.ClockRate
	return t, (t.Opaque == "video" || t.Opaque == "audio") && t.ClockRate >= MinClockRate && t.ClockRate <= MaxClockRate
}

// formats reads the payload types of the m= line, then those that only an rtpmap names.
// It also returns why the first that cannot be recorded cannot.
func (s *section) formats(session *section, warn func(string, ...any)) (tracks []Track, firstErr error) {
	listed := s.fields[3:min(len(s.fields), 3+maxPayloadTypes)]
	unlisted := s.unlisted(listed)
	for i, payloadType := range slices.Concat(listed, unlisted) {
		// Only the format that is chosen is worth a warning.
		var warnings []string
		note := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
		rtpmap := cmp.Or(s.forPayload("rtpmap", payloadType), session.forPayload("rtpmap", payloadType))
		fmtp := cmp.Or(s.forPayload("fmtp", payloadType), session.forPayload("fmtp", payloadType))
		if i >= len(listed) {
			note("payload type %.20s is mapped but not offered; going by the map", payloadType)
		}
		if len(listed) == 1 && i == 0 && rtpmap == "" && len(unlisted) == 1 && isDynamic(payloadType) {
			note("payload type %.20s is offered but %.20s is mapped; taking them for one", payloadType, unlisted[0])
			rtpmap, fmtp = s.forPayload("rtpmap", unlisted[0]), cmp.Or(fmtp, s.forPayload("fmtp", unlisted[0]))
		}
		if only := s.attributes["fmtp"]; fmtp == "" && len(only) == 1 && len(s.attributes["rtpmap"]) <= 1 {
			number, _, _ := strings.Cut(only[0], " ")
			fmtp = s.forPayload("fmtp", number)
			if fmtp != "" && isDynamic(payloadType) {
				note("its only fmtp line is for payload type %.20s, not %.20s; using it", number, payloadType)
			}
		}
		track, err := readFormat(payloadType, rtpmap, Parameters(fmtp), note)
		if err != nil {
			firstErr = cmp.Or(firstErr, err)
			continue
		}
		for _, from := range []*section{s, session} {
			if track.Format.Codec == media.MJPEG && track.Format.Width == 0 {
				track.Format.Width, track.Format.Height = from.pictureSize(payloadType)
			}
		}
		for i := 0; len(tracks) == 0 && i < len(warnings); i++ {
			warn("%s", warnings[i])
		}
		tracks = append(tracks, track)
	}
	return tracks, firstErr
}

// unlisted returns the payload types that have an rtpmap but are not among those listed.
func (s *section) unlisted(listed []string) (types []string) {
	for _, value := range s.attributes["rtpmap"] {
		fields := strings.Fields(value)
		if len(fields) > 0 && len(types) < maxPayloadTypes && !slices.Contains(slices.Concat(listed, types), fields[0]) {
			types = append(types, fields[0])
		}
	}
	return types
}

// isDynamic reports whether a payload type means nothing without an rtpmap.
func isDynamic(payloadType string) bool {
	return staticTypes[uint8(leadingInt(payloadType))].Name == ""
}
