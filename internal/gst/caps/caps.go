// Package caps translates between media formats and GStreamer's caps.
package caps

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"genlock/internal/gst/gstc"
	"genlock/internal/media"
)

// The caps of the formats, for pad templates.
var (
	Video = template(func(t media.Traits) bool { return t.Video })
	Audio = template(func(t media.Traits) bool { return !t.Video })
	// MP4Audio is the sound that MP4 can hold.
	MP4Audio = template(func(t media.Traits) bool { return !t.Video && t.Entry != "" })
)

func template(wanted func(media.Traits) bool) string {
	var all []string
	for _, t := range media.Codecs() {
		if t.MediaType == "" || !wanted(t) {
			continue
		}
		text := t.MediaType
		for _, name := range slices.Sorted(maps.Keys(t.Caps)) {
			text += fmt.Sprintf(", %s=%v", name, t.Caps[name])
		}
		all = append(all, text)
	}
	// What can give several, such as an encoder, takes the first that it can.
	slices.SortStableFunc(all, func(a, b string) int { return strings.Count(b, "x-h264") - strings.Count(a, "x-h264") })
	return strings.Join(all, "; ")
}

// Codec returns the codec that caps describe, or "".
func Codec(s gstc.Structure) (found media.Codec) {
	for codec, t := range media.Codecs() {
		// AAC is of version 2 as well as 4.
		if version := s.Fields["mpegversion"]; t.MediaType == s.Name && s.Name != "" &&
			(version == t.Caps["mpegversion"] || codec == media.AAC) {
			found = codec
		}
	}
	return found
}

// Outline returns what is certain of a format before its first frame.
func Outline(f media.Format) gstc.Structure {
	t, fields := f.Codec.Traits(), gstc.Fields{}
	maps.Copy(fields, t.Caps)
	maps.Copy(fields, t.Given)
	if !t.Video {
		fields["rate"], fields["channels"] = f.SampleRate, f.Channels
	}
	switch {
	case f.Codec == media.AAC:
		fields["codec_data"] = f.Config
	case f.Codec == media.MPA:
		fields["layer"] = f.Layer
	case f.BitsPerSample > 0:
		fields["bitrate"], fields["block_align"] = f.BitsPerSample*f.SampleRate, f.BitsPerSample
	}
	return gstc.Structure{Name: t.MediaType, Fields: fields}
}

// Of returns the caps of a complete format.
func Of(f media.Format) (gstc.Structure, error) {
	s := Outline(f)
	if !f.Codec.IsVideo() {
		return s, nil
	}
	s.Fields["width"], s.Fields["height"] = f.Width, f.Height
	s.Fields["framerate"] = gstc.Fraction{0, 1} // variable
	config, err := f.DecoderConfig()
	if config != nil {
		s.Fields["codec_data"] = config
	}
	return s, err
}

// Format is the inverse of Of, for the formats that MP4 can hold.
func Format(s gstc.Structure) (media.Format, error) {
	switch codec, data := Codec(s), gstc.Get[[]byte](s, "codec_data"); {
	case codec == media.MJPEG:
		return media.Format{Codec: codec, Width: gstc.Get[int](s, "width"), Height: gstc.Get[int](s, "height")}, nil
	case codec.IsVideo():
		return media.FromDecoderConfig(codec, data)
	case codec == media.AAC:
		return media.AACFormat(data)
	case codec == media.Opus:
		return media.Format{Codec: codec, SampleRate: 48000, Channels: max(1, gstc.Get[int](s, "channels"))}, nil
	default:
		return media.Format{}, fmt.Errorf("MP4 cannot hold %s", s.Name)
	}
}
