package media

import (
	"iter"
	"maps"
	"slices"
)

// Codec names an encoding.
type Codec string

// The codecs that genlock records.
const (
	H264  Codec = "h264"
	H265  Codec = "h265"
	MJPEG Codec = "mjpeg"
	AV1   Codec = "av1"
	// MPEG4 is MPEG-4 Part 2 video.
	MPEG4 Codec = "mpeg4"
	AAC   Codec = "aac"
	Opus  Codec = "opus"
	PCMU  Codec = "pcmu"
	PCMA  Codec = "pcma"
	G722  Codec = "g722"
	G726  Codec = "g726"
	L16   Codec = "l16"
	// MPA is MPEG-1 or MPEG-2 audio, of layer 2 or 3.
	MPA Codec = "mpa"
)

// These are never stored.
const (
	// VP9 is what footage is converted into for some browsers, with 8 bits and 4:2:0.
	VP9 Codec = "vp9"
	// Multiplex is a track that holds others, as MPEG-TS does.
	Multiplex Codec = "mp2t"
)

// Payload is a way to carry frames in RTP.
type Payload int

// The payload formats.
const (
	// Samples has whole samples, or one whole frame of sound, in each packet.
	Samples Payload = iota
	// Fragments cuts a frame anywhere, and marks its last packet (RFC 6416, section 5).
	Fragments
	NALUnits
	OBUs
	JPEGScans
	AccessUnits
	MPEGAudioFrames
	TransportPackets
)

// Traits are all that genlock knows of a codec. One whose payload format is among the above needs only its entry.
type Traits struct {
	Video bool
	// RTPNames are those of an rtpmap, in upper case. The first is the standard one.
	RTPNames []string
	Payload  Payload
	// ClockRate is that of an rtpmap that leaves it out. SampleRate is set if it is not the clock rate.
	ClockRate, SampleRate int
	// BitsPerSample is set if a packet's size gives its number of samples.
	BitsPerSample int

	// MediaType and Caps are GStreamer's. Given are fields that our elements add, and do not ask of others.
	MediaType   string
	Caps, Given map[string]any
	// Decoder is the element that decodes it, and Parser the one that gives a device's stream these caps.
	Decoder, Parser string

	// Entry is its sample entry, if MP4 can hold it. configBox is the box in that which has Format.Config.
	Entry, configBox string
	// Inspect is set for video whose frames hold its Format.Config, and size reads that.
	Inspect func(frame []byte) Contents
	size    func(config []byte) (width, height int, err error)
}

// Contents says what a frame holds.
type Contents struct {
	Picture, Key bool
	Config       []byte
}

type fields = map[string]any

var table = map[Codec]Traits{
	H264: {Video: true, RTPNames: []string{"H264", "H.264", "AVC"}, Payload: NALUnits, MediaType: "video/x-h264",
		Caps: fields{"stream-format": "avc", "alignment": "au"}, Decoder: "avdec_h264", Parser: "h264parse",
		Entry: "avc1", configBox: "avcC"},
	H265: {Video: true, RTPNames: []string{"H265", "H.265", "HEVC"}, Payload: NALUnits, MediaType: "video/x-h265",
		Caps: fields{"stream-format": "hvc1", "alignment": "au"}, Decoder: "avdec_h265", Parser: "h265parse",
		Entry: "hvc1", configBox: "hvcC"},
	MJPEG: {Video: true, RTPNames: []string{"JPEG", "MJPEG"}, Payload: JPEGScans, MediaType: "image/jpeg",
		Given: fields{"parsed": true}, Decoder: "jpegdec", Entry: "mp4v"},
	AV1: {Video: true, RTPNames: []string{"AV1", "AV1X"}, Payload: OBUs, MediaType: "video/x-av1",
		Caps: fields{"stream-format": "obu-stream", "alignment": "tu"}, Decoder: "av1dec", Parser: "av1parse",
		Entry: "av01", configBox: "av1C", Inspect: inspectAV1, size: sizeOfAV1},
	MPEG4: {Video: true, RTPNames: []string{"MP4V-ES"}, Payload: Fragments, MediaType: "video/mpeg",
		Caps: fields{"mpegversion": 4, "systemstream": false}, Given: fields{"parsed": true}, Decoder: "avdec_mpeg4",
		Parser: "mpeg4videoparse", Entry: "mp4v", configBox: "esds", Inspect: inspectMPEG4, size: sizeOfMPEG4},
	VP9:       {Video: true, Entry: "vp09"},
	Multiplex: {Video: true, RTPNames: []string{"MP2T"}, Payload: TransportPackets},

	AAC: {RTPNames: []string{"MPEG4-GENERIC", "AAC", "MP4A-LATM"}, Payload: AccessUnits, MediaType: "audio/mpeg",
		Caps: fields{"mpegversion": 4, "stream-format": "raw"}, Given: fields{"framed": true}, Decoder: "avdec_aac",
		Entry: "mp4a"},
	Opus: {RTPNames: []string{"OPUS"}, SampleRate: 48000, MediaType: "audio/x-opus",
		Given: fields{"channel-mapping-family": 0}, Decoder: "opusdec", Entry: "Opus"},
	MPA: {RTPNames: []string{"MPA", "MP2L2", "MP3"}, Payload: MPEGAudioFrames, MediaType: "audio/mpeg",
		Caps: fields{"mpegversion": 1}, Given: fields{"parsed": true}, Decoder: "mpg123audiodec"},
	PCMU: {RTPNames: []string{"PCMU", "G711U"}, ClockRate: 8000, BitsPerSample: 8, MediaType: "audio/x-mulaw",
		Decoder: "mulawdec"},
	PCMA: {RTPNames: []string{"PCMA", "G711A"}, ClockRate: 8000, BitsPerSample: 8, MediaType: "audio/x-alaw",
		Decoder: "alawdec"},
	// RFC 3551, section 4.5.2: its RTP clock runs at half its sample rate.
	G722: {RTPNames: []string{"G722", "G.722"}, ClockRate: 8000, SampleRate: 16000, BitsPerSample: 4,
		MediaType: "audio/G722", Decoder: "avdec_g722"},
	G726: {RTPNames: []string{"G726", "G.726", "AAL2-G726"}, ClockRate: 8000, MediaType: "audio/x-adpcm",
		Caps: fields{"layout": "g726"}, Decoder: "avdec_g726"},
	L16: {RTPNames: []string{"L16", "PCM"}, BitsPerSample: 16, MediaType: "audio/x-raw",
		Caps: fields{"format": "S16BE", "layout": "interleaved"}},
}

// Traits returns those of a codec. They are zero for an unknown one.
func (c Codec) Traits() Traits { return table[c] }

// Codecs yields every codec, in order of name.
func Codecs() iter.Seq2[Codec, Traits] {
	return func(yield func(Codec, Traits) bool) {
		for _, c := range slices.Sorted(maps.Keys(table)) {
			if !yield(c, table[c]) {
				return
			}
		}
	}
}

// CodecNamed returns the codec that has a name in an rtpmap, or "".
func CodecNamed(name string) Codec {
	for c, traits := range table {
		if slices.Contains(traits.RTPNames, name) {
			return c
		}
	}
	return ""
}

// IsVideo reports whether c is a video codec.
func (c Codec) IsVideo() bool { return table[c].Video }

// FitsMP4 reports whether an MP4 file can hold the codec as it is.
func (c Codec) FitsMP4() bool { return table[c].Entry != "" }

// Kind is "video" or "audio".
func (c Codec) Kind() string {
	if c.IsVideo() {
		return "video"
	}
	return "audio"
}
