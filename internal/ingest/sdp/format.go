package sdp

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"genlock/internal/media"
)

// Encoding is what an rtpmap line says of a payload type. Zero means that a part is left out.
type Encoding struct {
	Name                string
	ClockRate, Channels int
}

func parseEncoding(rtpmap string) Encoding {
	parts := append(strings.Split(rtpmap, "/"), "", "")
	return Encoding{strings.TrimSpace(parts[0]), leadingInt(parts[1]), leadingInt(parts[2])}
}

// staticTypes are the payload types that need no rtpmap (RFC 3551, section 6).
var staticTypes = map[uint8]Encoding{
	0: {"PCMU", 8000, 1}, 2: {"G726-32", 8000, 1}, 3: {"GSM", 8000, 1}, 4: {"G723", 8000, 1}, 8: {"PCMA", 8000, 1},
	9: {"G722", 8000, 1}, 10: {"L16", 44100, 2}, 11: {"L16", 44100, 1}, 14: {"MPA", 90000, 0}, 18: {"G729", 8000, 1},
	26: {"JPEG", 90000, 0}, 32: {"MPV", 90000, 0}, 33: {"MP2T", 90000, 0},
}

// g726Name has the order of the bits, and the rate in kbit/s.
var g726Name = regexp.MustCompile(`^(AAL2-)?G\.?726(?:-(16|24|32|40))?$`)

// impliedCodec names the codec if only one can have these parameters, and otherwise returns "".
func impliedCodec(params map[string]string) string {
	switch {
	case params["sprop-sps"] != "":
		return "H265"
	case params["sprop-parameter-sets"] != "" || params["packetization-mode"] != "":
		return "H264"
	case params["sizelength"] != "" && params["config"] != "":
		return "MPEG4-GENERIC"
	default:
		return ""
	}
}

// StaticTrack describes a stream by its payload type alone.
func StaticTrack(payloadType uint8) (Track, error) { return TrackOf(payloadType, Encoding{}, nil) }

// TrackOf describes a stream by its payload type, its encoding if it needs one, and the parameters of its fmtp.
func TrackOf(payloadType uint8, encoding Encoding, params map[string]string) (Track, error) {
	return newTrack(payloadType, encoding, params, func(string, ...any) {})
}

func readFormat(payloadType, rtpmap string, params map[string]string, warn func(string, ...any)) (Track, error) {
	number, err := strconv.ParseUint(payloadType, 10, 7)
	if err != nil {
		return Track{}, fmt.Errorf("%.20q is no payload type", payloadType)
	}
	return newTrack(uint8(number), parseEncoding(rtpmap), params, warn)
}

func newTrack(number uint8, e Encoding, params map[string]string, warn func(string, ...any)) (t Track, err error) {
	static := staticTypes[number]
	e = cmp.Or(e, static)
	if e == (Encoding{}) {
		e.Name = impliedCodec(params)
		if e.Name == "" {
			return t, fmt.Errorf("payload type %d has no rtpmap", number)
		}
		warn("payload type %d has no rtpmap, but its parameters are those of %s", number, e.Name)
	}
	name := strings.ToUpper(e.Name)
	if static.Name != "" && static.Name != name {
		warn("payload type %d means %s/%d, but is mapped to %.30q; going by the map",
			number, static.Name, static.ClockRate, name)
	}
	t.PayloadType, t.ClockRate = number, e.ClockRate
	t.Format.Codec = media.CodecNamed(name)
	if parts := g726Name.FindStringSubmatch(name); parts != nil {
		t.Format = media.Format{Codec: media.G726, BitsPerSample: cmp.Or(leadingInt(parts[2]), 32) / 8}
		t.Packing.LowBitsFirst = parts[1] == ""
	}
	traits := t.Format.Codec.Traits()

	switch {
	case t.Format.Codec == "":
		return t, fmt.Errorf("codec %.30q is not supported", name)
	case t.Format.Codec.IsVideo():
		t.ClockRate = cmp.Or(t.ClockRate, 90000)
		err = t.readVideo(params, warn)
	default:
		t.ClockRate = cmp.Or(t.ClockRate, traits.ClockRate)
		t.Format.SampleRate, t.Format.Channels = cmp.Or(traits.SampleRate, t.ClockRate), max(1, e.Channels)
		err = t.readAudio(name, params, warn)
		t.ClockRate = cmp.Or(t.ClockRate, t.Format.SampleRate)
	}
	if err == nil && (t.ClockRate < MinClockRate || t.ClockRate > MaxClockRate) {
		err = fmt.Errorf("a clock rate of %d Hz is not believable", t.ClockRate)
	}
	return t, err
}

// Parameters reads "name=value;name=value", as an fmtp line and RTSP headers have it. Names are put in lower case.
func Parameters(text string) map[string]string {
	params := map[string]string{}
	for pair := range strings.SplitSeq(text, ";") {
		key, value, _ := strings.Cut(pair, "=")
		params[strings.ToLower(strings.TrimSpace(key))] = strings.TrimSpace(value)
	}
	return params
}

func (t *Track) readVideo(params map[string]string, warn func(string, ...any)) error {
	f, err := t.Format, error(nil)
	switch traits := f.Codec.Traits(); {
	case params["tx-mode"] != "" && !strings.EqualFold(params["tx-mode"], "SRST"):
		return errors.New("H.265 in several RTP streams (tx-mode) is not supported")
	case params["packetization-mode"] == "2" && leadingInt(params["sprop-interleaving-depth"]) > 0:
		return errors.New("interleaved packetization is not supported")
	case traits.Payload == media.NALUnits:
		t.Packing.Numbered = params["packetization-mode"] == "2" || leadingInt(params["sprop-max-don-diff"]) > 0 ||
			leadingInt(params["sprop-depack-buf-nalus"]) > 0
		sets, given := media.ParameterSets{Codec: f.Codec}, false
		for _, name := range []string{"sprop-parameter-sets", "sprop-vps", "sprop-sps", "sprop-pps"} {
			for text := range strings.SplitSeq(params[name], ",") {
				for _, nal := range parameterSets(text) {
					given = sets.Add(nal) || given
				}
			}
		}
		if given {
			f, err = sets.Format(nil)
		}
	case traits.Payload == media.Fragments && params["config"] != "":
		config, _ := hex.DecodeString(params["config"])
		f, err = media.VideoFormat(f.Codec, config)
	case traits.Payload == media.JPEGScans:
		f.Width, f.Height = believableSize(params["width"], params["height"])
	}
	if err == nil {
		t.Format = f
	} else if f.SPS != nil || f.Config != nil {
		warn("%v; waiting for those in the stream", err)
	}
	return nil
}

// parameterSets decodes NAL units, without the start codes that GW Security cameras leave around them.
func parameterSets(text string) (units [][]byte) {
	set, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimSpace(text), "="))
	if err != nil {
		return nil
	}
	for nal := range bytes.SplitSeq(set, []byte{0, 0, 1}) {
		units = append(units, bytes.TrimRight(nal, "\x00"))
	}
	return units
}
