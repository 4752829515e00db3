package restream

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpfragmented"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph265"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmjpeg"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/pion/rtp"
	"github.com/pion/rtp/codecs"

	"genlock/internal/media"
	"genlock/internal/playback/tap"
)

const (
	videoPayloadType, audioPayloadType = 96, 97
	// payloadSize leaves room for SRTP, and for the headers of IPv6 and of a VPN.
	payloadSize = 1360
	// maxJPEGSide is what the header of RFC 2435 can hold.
	maxJPEGSide = 2040
)

// encoder cuts a frame into packets.
type encoder func(tap.Frame) ([]*rtp.Packet, error)

func payloadFormat(f *media.Format) (format.Format, encoder, error) {
	switch f.Codec {
	case media.H264:
		described := &format.H264{PayloadTyp: videoPayloadType, PacketizationMode: 1, SPS: f.SPS, PPS: f.PPS}
		e := &rtph264.Encoder{PayloadType: videoPayloadType, PacketizationMode: 1, PayloadMaxSize: payloadSize}
		return described, nalEncoder(e.Encode), e.Init()
	case media.H265:
		described := &format.H265{PayloadTyp: videoPayloadType, VPS: f.VPS, SPS: f.SPS, PPS: f.PPS}
		e := &rtph265.Encoder{PayloadType: videoPayloadType, PayloadMaxSize: payloadSize}
		return described, nalEncoder(e.Encode), e.Init()
	case media.MJPEG:
		return jpegFormat(f)
	case media.AV1:
		return &format.AV1{PayloadTyp: videoPayloadType}, configEncoder(obuEncoder), nil
	case media.MPEG4:
		described := &format.MPEG4Video{PayloadTyp: videoPayloadType, ProfileLevelID: 1, Config: f.Config}
		e := &rtpfragmented.Encoder{PayloadType: videoPayloadType, PayloadMaxSize: payloadSize}
		return described, configEncoder(e.Encode), e.Init()
	case media.AAC:
		described := &format.MPEG4Audio{PayloadTyp: audioPayloadType, Config: new(mpeg4audio.AudioSpecificConfig),
			SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}
		if err := described.Config.Unmarshal(f.Config); err != nil {
			return nil, nil, err
		}
		e, err := described.CreateEncoder()
		return described, func(f tap.Frame) ([]*rtp.Packet, error) { return e.Encode([][]byte{f.Data}) }, err
	case media.Opus:
		described := &format.Opus{PayloadTyp: audioPayloadType, ChannelCount: f.Channels}
		return described, func(f tap.Frame) ([]*rtp.Packet, error) {
			return []*rtp.Packet{{Header: rtp.Header{Version: 2, PayloadType: audioPayloadType}, Payload: f.Data}}, nil
		}, nil
	default:
		return nil, nil, fmt.Errorf("%s is not supported", f.Codec)
	}
}

// nalEncoder puts the parameter sets before each key frame that lacks them, since they may have changed since the
// description was sent.
func nalEncoder(encode func([][]byte) ([]*rtp.Packet, error)) encoder {
	return func(f tap.Frame) ([]*rtp.Packet, error) {
		units := media.SplitUnits(f.Data)
		if len(units) == 0 {
			return nil, nil
		}
		if f.Key && !slices.ContainsFunc(units, func(u []byte) bool { return bytes.Equal(u, f.Format.SPS) }) {
			units = append(f.Format.Units(), units...)
		}
		return encode(units)
	}
}

// configEncoder puts the config before each key frame that lacks it.
func configEncoder(encode func([]byte) ([]*rtp.Packet, error)) encoder {
	return func(f tap.Frame) ([]*rtp.Packet, error) {
		if f.Key && f.Format.Codec.Traits().Inspect(f.Data).Config == nil {
			return encode(slices.Concat(f.Format.Config, f.Data))
		}
		return encode(f.Data)
	}
}

// obuEncoder cuts a temporal unit of AV1 into packets.
func obuEncoder(frame []byte) (packets []*rtp.Packet, _ error) {
	payloads := new(codecs.AV1Payloader).Payload(payloadSize, frame)
	for i, payload := range payloads {
		header := rtp.Header{Version: 2, PayloadType: videoPayloadType, Marker: i == len(payloads)-1}
		packets = append(packets, &rtp.Packet{Header: header, Payload: payload})
	}
	return packets, nil
}

func jpegFormat(f *media.Format) (format.Format, encoder, error) {
	if max(f.Width, f.Height) > maxJPEGSide {
		return nil, nil, fmt.Errorf("RTP carries JPEG of at most %d pixels a side, and this is %v", maxJPEGSide, f)
	}
	e := &rtpmjpeg.Encoder{PayloadMaxSize: payloadSize}
	return &format.MJPEG{}, func(f tap.Frame) (packets []*rtp.Packet, err error) {
		// The library panics at a picture that it cannot read.
		defer func() {
			if recover() != nil && !f.Damaged {
				err = errors.New("RTP cannot carry this kind of JPEG")
			}
		}()
		return e.Encode(f.Data)
	}, e.Init()
}
