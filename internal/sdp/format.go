package sdp

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"genlock/internal/media"
)

// staticTypes are the payload types that need no rtpmap (RFC 3551, section 6).
var staticTypes = map[uint8]string{
	0: "PCMU/8000", 2: "G726-32/8000", 3: "GSM/8000", 4: "G723/8000", 8: "PCMA/8000", 9: "G722/8000",
	10: "L16/44100/2", 11: "L16/44100", 14: "MPA/90000", 18: "G729/8000", 26: "JPEG/90000",
	32: "MPV/90000", 33: "MP2T/90000",
}

var codecNames = map[string]media.Codec{
	"H264": media.H264, "H265": media.H265, "HEVC": media.H265, "JPEG": media.MJPEG,
	"MPEG4-GENERIC": media.AAC, "MP4A-LATM": media.AAC, "OPUS": media.Opus, "L16": media.L16,
	"PCMU": media.PCMU, "G711U": media.PCMU, "PCMA": media.PCMA, "G711A": media.PCMA,
}

// StaticTrack describes a stream by its payload type alone.
func StaticTrack(payloadType uint8) (Track, error) {
	return readFormat(strconv.Itoa(int(payloadType)), "", "", func(string, ...any) {})
}

func readFormat(payloadType, rtpmap, fmtp string, warn func(string, ...any)) (Track, error) {
	number, err := strconv.ParseUint(payloadType, 10, 7)
	if err != nil {
		return Track{}, fmt.Errorf("%.20q is no payload type", payloadType)
	}
	t := Track{PayloadType: uint8(number)}
	static := staticTypes[t.PayloadType]
	if rtpmap == "" {
		if rtpmap = static; static == "" {
			return t, fmt.Errorf("payload type %d has no rtpmap", number)
		}
	}
	parts := append(strings.Split(strings.ToUpper(rtpmap), "/"), "", "")
	name := strings.TrimSpace(parts[0])
	if static != "" && !strings.HasPrefix(static, name+"/") {
		warn("payload type %d means %s, but is mapped to %.30q; going by the map", number, static, name)
	}
	t.ClockRate = leadingNumber(parts[1])
	t.Format.Codec = codecNames[name]
	if bitrate, ok := strings.CutPrefix(strings.TrimPrefix(name, "AAL2-"), "G726-"); ok {
		if bits := leadingNumber(bitrate) / 8; bits >= 2 && bits <= 5 {
			t.Format = media.Format{Codec: media.G726, BitsPerSample: bits}
			t.Packing.LowBitsFirst = !strings.HasPrefix(name, "AAL2-")
		}
	}

	params := parameters(fmtp)
	switch {
	case t.Format.Codec == "":
		return t, fmt.Errorf("codec %.30q is not supported", name)
	case t.Format.Codec.IsVideo():
		if t.ClockRate == 0 {
			t.ClockRate = 90000
		}
		err = t.readVideo(params, warn)
	default:
		if c := t.Format.Codec; t.ClockRate == 0 && (c == media.PCMU || c == media.PCMA || c == media.G726) {
			t.ClockRate = 8000
		}
		t.Format.SampleRate, t.Format.Channels = t.ClockRate, max(1, leadingNumber(parts[2]))
		err = t.readAudio(name, params, warn)
	}
	if err == nil && (t.ClockRate < 1000 || t.ClockRate > 10_000_000) {
		err = fmt.Errorf("a clock rate of %d Hz is not believable", t.ClockRate)
	}
	return t, err
}

func parameters(fmtp string) map[string]string {
	params := map[string]string{}
	for pair := range strings.SplitSeq(fmtp, ";") {
		key, value, _ := strings.Cut(pair, "=")
		params[strings.ToLower(strings.TrimSpace(key))] = strings.TrimSpace(value)
	}
	return params
}

func (t *Track) readVideo(params map[string]string, warn func(string, ...any)) error {
	f := &t.Format
	if params["packetization-mode"] == "2" || leadingNumber(params["sprop-max-don-diff"]) > 0 {
		return errors.New("interleaved packetization is not supported")
	}
	switch f.Codec {
	case media.H264:
		for text := range strings.SplitSeq(params["sprop-parameter-sets"], ",") {
			if set := parameterSet(text); len(set) > 0 && set[0]&0x1f == 7 {
				f.SPS = set
			} else if len(set) > 0 && set[0]&0x1f == 8 {
				f.PPS = set
			}
		}
	case media.H265:
		f.VPS, f.SPS, f.PPS = parameterSet(params["sprop-vps"]), parameterSet(params["sprop-sps"]), parameterSet(params["sprop-pps"])
	default:
		return nil
	}
	if f.SPS != nil {
		if err := f.ReadParameterSets(); err != nil {
			warn("%v; waiting for those in the stream", err)
			*f = media.Format{Codec: f.Codec}
		}
	}
	return nil
}

// parameterSet decodes the first NAL unit of a list, without the start codes
// that GW Security cameras leave around it.
func parameterSet(text string) []byte {
	text, _, _ = strings.Cut(text, ",")
	set, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimSpace(text), "="))
	if err != nil {
		return nil
	}
	for nal := range bytes.SplitSeq(set, []byte{0, 0, 1}) {
		if nal = bytes.TrimRight(nal, "\x00"); len(nal) > 0 {
			return nal
		}
	}
	return nil
}

func (t *Track) readAudio(name string, params map[string]string, warn func(string, ...any)) error {
	var err error
	switch {
	case name == "MP4A-LATM":
		err = t.readLATM(params)
	case t.Format.Codec == media.AAC:
		err = t.readAAC(params, warn)
	case t.Format.Codec == media.Opus:
		// RFC 7587, section 7: the rtpmap always says 48000/2.
		t.Format.SampleRate, t.Format.Channels = 48000, 1
		if params["sprop-stereo"] == "1" {
			t.Format.Channels = 2
		}
	}
	if f := t.Format; err == nil && (f.Channels > 8 || f.SampleRate < 1000 || f.SampleRate > 384000) {
		err = fmt.Errorf("%d channels at %d Hz are not believable", f.Channels, f.SampleRate)
	}
	return err
}

func (t *Track) readAAC(params map[string]string, warn func(string, ...any)) error {
	config, err := hex.DecodeString(params["config"])
	if err != nil || len(config) == 0 {
		return errors.New("AAC without a valid config parameter")
	}
	if t.Format, err = media.AACFormat(config); err != nil {
		return err
	}
	p := &t.Packing
	p.SizeLength, p.IndexLength = leadingNumber(params["sizelength"]), leadingNumber(params["indexlength"])
	p.IndexDeltaLength = leadingNumber(params["indexdeltalength"])
	if p.SizeLength == 0 {
		// Anpviz cameras give the config alone.
		warn("AAC without sizelength; assuming AAC-hbr")
		*p = Packing{SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}
	}
	for _, field := range []string{"ctsdeltalength", "dtsdeltalength", "randomaccessindication", "streamstateindication", "auxiliarydatasizelength"} {
		if leadingNumber(params[field]) > 0 {
			return fmt.Errorf("AAC with %s is not supported", field)
		}
	}
	if leadingNumber(params["maxdisplacement"]) > 0 {
		return errors.New("interleaved AAC is not supported")
	}
	if max(p.SizeLength, p.IndexLength, p.IndexDeltaLength) > 16 {
		return errors.New("AAC header fields wider than 16 bits")
	}
	return nil
}

func (t *Track) readLATM(params map[string]string) error {
	raw, err := hex.DecodeString(params["config"])
	if err != nil || len(raw) == 0 || params["cpresent"] == "1" {
		return errors.New("MP4A-LATM with its config in the stream is not supported")
	}
	var mux mpeg4audio.StreamMuxConfig
	if err := mux.Unmarshal(raw); err != nil {
		return fmt.Errorf("invalid MP4A-LATM config: %w", err)
	}
	layers := mux.Programs[0].Layers
	// GStreamer's rtpmp4apay leaves out all that should follow the AAC config, and
	// the sync extension of that config then reads as this reserved value.
	const syncExtension = 2
	if layers[0].FrameLengthType == syncExtension {
		layers[0].FrameLengthType, mux.OtherDataPresent = 0, false
	}
	if len(mux.Programs) > 1 || len(layers) > 1 || layers[0].FrameLengthType != 0 || mux.OtherDataPresent {
		return errors.New("MP4A-LATM with more than one AAC stream is not supported")
	}
	config, err := layers[0].AudioSpecificConfig.Marshal()
	if err != nil {
		return fmt.Errorf("invalid MP4A-LATM config: %w", err)
	}
	t.Packing.LATM = raw
	t.Format, err = media.AACFormat(config)
	return err
}
