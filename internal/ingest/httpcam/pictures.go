package httpcam

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// readPictures passes on each JPEG file, with its arrival for a stamp. Cameras get the boundaries and lengths of
// multipart replies wrong in many ways, so the files are found by their own markers.
func (s *Session) readPictures(in *bufio.Reader, program *depay.Program) error {
	format := &media.Format{Codec: media.MJPEG}
	program.Describe(*format, media.Format{})
	var picture bytes.Buffer
	for {
		if err := skipToPicture(in); err != nil {
			return err
		}
		arrival := s.arrival
		whole, err := readPicture(in, &picture)
		if err != nil {
			return err
		}
		width, height := media.JPEGSize(picture.Bytes())
		if min(width, height) == 0 {
			s.options.Log.Track("video").Drop(drops.Malformed, 1)
			continue
		}
		if width != format.Width || height != format.Height {
			format = &media.Format{Codec: media.MJPEG, Width: width, Height: height}
		}
		stamp := uint32(media.Ticks(time.Duration(arrival), depay.ProgramRate))
		program.Pass(depay.Frame{Frame: model.Frame{RTP: stamp, Arrival: arrival}, Data: picture.Bytes(), Key: true,
			Damaged: !whole, Format: format})
	}
}

func skipToPicture(in *bufio.Reader) error {
	for range depay.MaxFrameSize {
		start, err := in.Peek(3)
		if err != nil || start[0] == 0xff && start[1] == media.JPEGStart && start[2] == 0xff {
			return err
		}
		_, _ = in.Discard(1) // it has been peeked at
	}
	return errors.New("this URL gives no MJPEG, FLV or MPEG-TS stream")
}

// readPicture reads a file up to its end marker. It is not whole if the next file starts before that.
func readPicture(in *bufio.Reader, picture *bytes.Buffer) (whole bool, err error) {
	picture.Reset()
	for picture.Len() <= depay.MaxFrameSize {
		ahead, err := in.Peek(2)
		if err != nil {
			return false, err
		}
		// A segment may hold a small picture of its own, so it is passed whole.
		const firstRestart = 0xd0
		size, marker := 2, ahead[1]
		switch {
		case ahead[0] != 0xff || marker == 0xff:
			ahead, _ = in.Peek(in.Buffered())
			if size = 1 + bytes.IndexByte(ahead[1:], 0xff); size == 0 {
				size = len(ahead)
			}
			marker = 0
		case marker == media.JPEGStart && picture.Len() > 0:
			picture.Write([]byte{0xff, media.JPEGEnd})
			return false, nil
		case marker >= media.JPEGBaseline && (marker < firstRestart || marker > media.JPEGEnd):
			if ahead, err = in.Peek(4); err != nil {
				return false, err
			}
			size += int(ahead[2])<<8 | int(ahead[3])
		}
		if _, err := io.CopyN(picture, in, int64(size)); err != nil || marker == media.JPEGEnd {
			return true, err
		}
	}
	return false, depay.ErrFrameTooLarge
}
