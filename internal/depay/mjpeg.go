package depay

import (
	"bytes"
	"errors"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmjpeg"
	"github.com/pion/rtp"

	"genlock/internal/clock"
	"genlock/internal/media"
)

// mjpeg follows RFC 2435. Its offsets are 24 bits, which is MaxFrameSize.
type mjpeg struct {
	decoder rtpmjpeg.Decoder
	emit    func(Frame)
	format  *media.Format
	lost    int
}

func newMJPEG(emit func(Frame)) (Depacketizer, error) {
	m := &mjpeg{emit: emit, format: &media.Format{Codec: media.MJPEG}}
	return m, m.decoder.Init()
}

func (m *mjpeg) Push(p Packet) error {
	const headerSize, firstRestartType = 8, 64
	m.lost += p.Lost
	if len(p.Payload) < headerSize {
		return nil
	}
	if p.Payload[4] >= firstRestartType {
		return errors.New("MJPEG with restart markers is not supported; set the camera to H.264 or H.265")
	}
	// The decoder keeps the payload until the frame is whole.
	picture, err := m.decoder.Decode(&rtp.Packet{Header: rtp.Header{Marker: p.Marker}, Payload: bytes.Clone(p.Payload)})
	if !p.Marker {
		return nil
	}
	width, height := 8*int(p.Payload[6]), 8*int(p.Payload[7])
	whole := err == nil && width > 0 && height > 0
	if whole && (width != m.format.Width || height != m.format.Height) {
		m.format = &media.Format{Codec: media.MJPEG, Width: width, Height: height}
	}
	m.emit(Frame{
		Frame: clock.Frame{RTP: p.RTP, Arrival: p.Arrival, Lost: m.lost},
		Data:  picture, Key: whole, Undecodable: !whole, Format: m.format,
	})
	m.lost = 0
	return nil
}

func (*mjpeg) Flush() {}
