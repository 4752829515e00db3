// Package depay turns RTP packets, already in order, into frames.
package depay

import (
	"fmt"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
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
	// Extension is the header extension, with its first four bytes.
	Extension []byte
	Arrival   model.UST
	// Lost is the number of packets missing just before this one.
	Lost int
}

// Frame is a video frame or an audio packet. Data is valid only until the
// function it is passed to returns.
//
// A video frame has the RTP time of its last packet, and the arrival of the first that holds some of its picture.
type Frame struct {
	model.Frame
	Data []byte
	Key  bool
	// Undecodable marks video that no decoder can start on. It is not to be stored.
	Undecodable bool
	// Damaged marks video that lacks some of its data, or depends on a frame that does.
	Damaged bool
	// Format is the same pointer for as long as the format stays the same.
	Format *media.Format
	// ClockRate is that of the RTP time. A Depacketizer leaves it 0.
	ClockRate int
	// Ahead is the number of packets that have been pushed since a video frame's last.
	Ahead int
	// Program is set if the frame is from a multiplex. It has the video, and then any sound.
	Program []sdp.Track
	// Packets counts those that have come since the frame before. The receiver sets it.
	Packets int
}

// Depacketizer assembles the frames of one track.
type Depacketizer interface {
	// Recognizes reports whether a payload can be the track's media at all.
	Recognizes(payload []byte) bool
	// Push takes the next packet and keeps no reference to it. A malformed
	// packet spoils its frame; an error means the stream cannot go on.
	Push(Packet) error
	// Flush emits a complete frame that waits for the next one to begin.
	Flush()
}

// New returns a depacketizer that passes each frame to emit.
func New(track sdp.Track, log drops.Log, emit func(Frame)) Depacketizer {
	if track.Opaque == sdp.Metadata {
		return text(emit)
	}
	if track.Opaque != "" {
		return NewOpaque(track.Opaque == "video", emit)
	}
	switch track.Format.Codec.Traits().Payload {
	case media.NALUnits:
		return newNALAssembler(track, log, emit)
	case media.Fragments, media.OBUs:
		return newMarkedFrames(track, log, emit)
	case media.JPEGScans:
		return newMJPEG(track, log, emit)
	case media.TransportPackets:
		return NewTransport(log, emit)
	case media.AccessUnits:
		return newAAC(track, log, emit)
	case media.MPEGAudioFrames:
		return &mpegAudio{sound: newSound(track, log, emit)}
	default:
		return &plainAudio{sound: newSound(track, log, emit)}
	}
}
