package httpcam

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"

	"genlock/internal/ingest/depay"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// These follow Adobe's Video File Format Specification 10.1, annex E, and Veovera's Enhanced RTMP for H.265.
const (
	audioTag, videoTag = 8, 9
	configPacket       = 0
	framesPacket       = 1
	// An enhanced packet of this type has no composition time.
	plainFramesPacket = 3
)

var (
	flvVideo = map[string]media.Codec{"7": media.H264, "12": media.H265, "avc1": media.H264, "hvc1": media.H265}
	flvSound = map[byte]media.Format{
		2: {Codec: media.MPA, SampleRate: 44100, Channels: 2, Layer: 3},
		7: {Codec: media.PCMA, SampleRate: 8000, Channels: 1}, 8: {Codec: media.PCMU, SampleRate: 8000, Channels: 1},
	}
)

// flv is the state of a stream.
type flv struct {
	*depay.Program
	video, audio media.Format
	units        []byte
}

func (s *Session) readFLV(in io.Reader, program *depay.Program) error {
	defer program.Flush()
	// A tag's header comes after the size of the tag before.
	var header [4 + 11]byte
	if _, err := io.ReadFull(in, header[:9]); err != nil {
		return err
	}
	f := &flv{Program: program}
	const hasSound = 4
	if header[4]&hasSound != 0 {
		f.audio = flvSound[7] // until a tag says what it is
	}
	var data bytes.Buffer
	for {
		if _, err := io.ReadFull(in, header[:]); err != nil {
			return err
		}
		stamp := binary.BigEndian.Uint32(header[8:])
		p := depay.Packet{RTP: (stamp>>8 | stamp<<24) * (depay.ProgramRate / 1000), Marker: true, Arrival: s.arrival}
		data.Reset()
		_, err := io.CopyN(&data, in, int64(binary.BigEndian.Uint32(header[4:])&0xffffff))
		switch p.Payload = data.Bytes(); {
		case err != nil:
		case header[4] == videoTag && len(p.Payload) > 5:
			err = f.readVideo(p)
		case header[4] == audioTag && len(p.Payload) > 2:
			err = f.readAudio(p)
		}
		if err != nil {
			return err
		}
	}
}

func (f *flv) readVideo(p depay.Packet) error {
	const enhanced = 0x80
	data := p.Payload
	name, kind, body := fmt.Sprint(data[0]&0xf), data[1], data[2:]
	if data[0]&enhanced != 0 {
		name, kind, body = string(data[1:5]), data[0]&0xf, data[5:]
	}
	codec := flvVideo[name]
	if codec == "" {
		return fmt.Errorf("the FLV has video of the codec %q, and only H.264 and H.265 are supported", name)
	}
	if (data[0]&enhanced == 0 || kind == framesPacket) && len(body) >= 3 {
		composition := int32(uint32(body[0])<<24|uint32(body[1])<<16|uint32(body[2])<<8) >> 8
		p.RTP, body = p.RTP+uint32(composition*(depay.ProgramRate/1000)), body[3:]
	}
	if f.video.Codec != codec {
		f.video.Codec = codec
		f.Describe(f.video, f.audio)
	}
	f.units = f.units[:0]
	add := func(nal []byte) { f.units = append(append(f.units, 0, 0, 1), nal...) }
	switch kind {
	case configPacket:
		format, err := media.FromDecoderConfig(codec, body)
		if err != nil {
			f.Log.Assume("%v; waiting for those in the stream", err)
		}
		for _, nal := range format.Units() {
			add(nal)
		}
		p.Marker = false
	case framesPacket, plainFramesPacket:
		for _, nal := range media.SplitUnits(body) {
			add(nal)
		}
	}
	p.Payload = f.units
	return f.Video(p)
}

func (f *flv) readAudio(p depay.Packet) (err error) {
	const aac = 10
	kind, format := p.Payload[0]>>4, f.audio
	switch p.Payload = p.Payload[1:]; {
	case kind == aac && p.Payload[0] == configPacket:
		format, err = media.AACFormat(bytes.Clone(p.Payload[1:]))
		p.Payload = nil
	case kind == aac && format.Codec == media.AAC:
		p.Payload = p.Payload[1:]
	case flvSound[kind].Codec != "":
		format = flvSound[kind]
	default:
		names := map[byte]string{1: "ADPCM", 3: "PCM", 6: "Nellymoser", aac: "AAC with no config", 11: "Speex"}
		err = fmt.Errorf("%s is not supported", cmp.Or(names[kind], fmt.Sprint("sound of the format ", kind)))
	}
	if err != nil {
		f.Log.Assume("%v; recording without the sound of the FLV", err)
		f.Log.Track("audio").Drop(drops.Malformed, 1)
		return nil
	}
	if changed := !format.Continues(f.audio); changed && f.video.Codec != "" {
		f.Describe(f.video, format)
	}
	if f.audio = format; f.video.Codec == "" || p.Payload == nil {
		return nil
	}
	return f.Audio(p)
}
