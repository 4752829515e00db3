// Package depay turns RTP packets, already in order, into frames.
package depay

import (
	"fmt"

	"genlock/internal/clock"
	"genlock/internal/media"
	"genlock/internal/sdp"
)

// MaxFrameSize is the largest video frame that is accepted.
const MaxFrameSize = 16 << 20

// ErrFrameTooLarge means a frame outgrew MaxFrameSize.
var ErrFrameTooLarge = fmt.Errorf("a video frame is larger than %d MiB", MaxFrameSize>>20)

// Packet is an RTP packet.
type Packet struct {
	RTP     uint32
	Marker  bool
	Payload []byte
	Arrival clock.UST
	// Lost is the number of packets missing just before this one.
	Lost int
}

// Frame is a video frame or an audio packet. Data is valid only until the
// function it is passed to returns.
type Frame struct {
	clock.Frame
	Data []byte
	Key  bool
	// Undecodable marks video that is damaged or follows no key frame.
	Undecodable bool
	// Format is the same pointer for as long as the format stays the same.
	Format *media.Format
}

// Depacketizer assembles the frames of one track.
type Depacketizer interface {
	// Push takes the next packet and keeps no reference to it. A malformed
	// packet spoils its frame; an error means the stream cannot go on.
	Push(Packet) error
	// Flush emits a complete frame that waits for the next one to begin.
	Flush()
}

// New returns a depacketizer that passes each frame to emit.
func New(track sdp.Track, emit func(Frame)) (Depacketizer, error) {
	switch track.Format.Codec {
	case media.H264:
		return newNALAssembler(h264Syntax{}, track, emit), nil
	case media.H265:
		return newNALAssembler(h265Syntax{}, track, emit), nil
	case media.MJPEG:
		return newMJPEG(track, emit), nil
	case media.AAC:
		return newAAC(track, emit), nil
	default:
		return &plainAudio{track: track, emit: emit}, nil
	}
}
