package depay

import (
	"bytes"
	"errors"

	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
	"genlock/internal/media/drops"
)

// ProgramRate is the clock rate of the times that a Program is given.
const ProgramRate = 90000

// Program makes frames of the video and the sound that a container holds. Each frame names the tracks.
type Program struct {
	Log  drops.Log
	Emit func(Frame)
	// ADTS says that AAC has such headers, which overrule its format. Otherwise its frames come bare, one by one.
	ADTS bool

	tracks       []sdp.Track
	video, audio Depacketizer
}

// Describe says what the tracks are from now on. The codec of the sound is "" if there is none.
func (p *Program) Describe(video, audio media.Format) {
	if len(p.tracks) == 0 || p.tracks[0].Format.Codec != video.Codec {
		p.Flush()
		p.video = p.open(video)
	}
	if audio.Codec != "" && (len(p.tracks) < 2 || !p.tracks[1].Format.Continues(audio)) {
		p.audio = p.open(audio)
	}
	if p.tracks = []sdp.Track{{ClockRate: ProgramRate, Format: video}}; audio.Codec != "" {
		p.tracks = append(p.tracks, sdp.Track{ClockRate: ProgramRate, Format: audio})
	}
}

func (p *Program) open(format media.Format) Depacketizer {
	d := New(sdp.Track{ClockRate: ProgramRate, Format: format}, p.Log.Track(format.Codec.Kind()), p.Pass)
	if a, ok := d.(*aac); ok {
		a.packing, a.proofs, a.track.Packing.InBand = bareFrames, packingProof, true
		if p.ADTS {
			a.packing = adtsFrames
		}
	}
	return d
}

// Pass takes a frame that needs no assembling.
func (p *Program) Pass(f Frame) {
	f.ClockRate, f.Program = ProgramRate, p.tracks
	p.Emit(f)
}

// Video takes a frame, or as much of it as has come. The marker bit says that it is whole. NAL units have start codes.
func (p *Program) Video(frame Packet) (err error) {
	if _, units := p.video.(*nalAssembler); !units {
		return p.video.Push(frame)
	}
	unit := frame
	for rest := frame.Payload; len(rest) > 0 && err == nil; {
		unit.Payload, rest, _ = bytes.Cut(rest, startCode)
		unit.Payload, unit.Marker = bytes.TrimRight(unit.Payload, "\x00"), frame.Marker && len(rest) == 0
		if p.video.Recognizes(unit.Payload) {
			err, unit.Lost = p.video.Push(unit), 0
		}
	}
	return err
}

// Audio takes whole frames of sound.
func (p *Program) Audio(frames Packet) error {
	if len(p.tracks) < 2 {
		return errors.New("the program has no sound")
	}
	if p.tracks[1].Format.Codec == media.MPA {
		frames.Payload = append(make([]byte, 4, 4+len(frames.Payload)), frames.Payload...) // the header of RFC 2250
	}
	return p.audio.Push(frames)
}

// Flush passes on a frame that waits for the next one to begin.
func (p *Program) Flush() {
	if p.video != nil {
		p.video.Flush()
	}
}
