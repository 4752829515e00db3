package depay

import (
	"bytes"
	"encoding/binary"
	"image/jpeg"
	"slices"
	"testing"

	"genlock/internal/testkit/mutate"
)

// script writes packets as fuzz input: flags, a length and the payload of each.
func script(all []Packet) (out []byte) {
	for _, p := range all {
		flags := byte(p.RTP/3000) << 2
		if p.Marker {
			flags |= 1
		}
		out = append(append(out, flags, byte(len(p.Payload))), p.Payload...)
	}
	return out
}

func fuzz(f *testing.F, rtpmap, fmtp string, seed []Packet, valid func(Frame) bool) {
	mutate.Fuzz(f, script(seed), func(t *testing.T, in []byte) {
		r := newRig(t, rtpmap, fmtp)
		for len(in) >= 2 {
			end := min(len(in), 2+int(in[1]))
			p := Packet{RTP: uint32(in[0]>>2) * 3000, Marker: in[0]&1 != 0, Lost: int(in[0] >> 1 & 1), Payload: in[2:end:end]}
			in = in[end:]
			if r.Push(p) != nil {
				break
			}
		}
		r.Flush()
		for _, frame := range r.frames {
			if !frame.Undecodable && (len(frame.Data) == 0 || !valid(frame)) {
				t.Fatalf("gave %+v", frame)
			}
		}
	})
}

func fuzzVideo(f *testing.F, c codec) {
	seed := slices.Concat(packets(0, c.pack(c.otherSets...)), c.stream("KpK"), packets(9000, c.fragments(c.sets[0], 9)...))
	fuzz(f, c.rtpmap, c.fmtp(), seed, func(frame Frame) bool {
		rest := frame.Data
		for len(rest) > 4 {
			size := int(binary.BigEndian.Uint32(rest))
			if size == 0 || size > len(rest)-4 {
				return false
			}
			rest = rest[4+size:]
		}
		return len(rest) == 0 && frame.Format.Width > 0
	})
}

func FuzzH264(f *testing.F) { fuzzVideo(f, codecs[0]) }

func FuzzH265(f *testing.F) { fuzzVideo(f, codecs[1]) }

func FuzzMJPEG(f *testing.F) {
	p, _ := shoot(f, 16, 32, 10, true)
	seed := p.packets(0, 100)
	p.q, p.tables = 200, append([]byte{0, 0, 0, 128}, filler(128, 0)...)
	fuzz(f, "JPEG/90000", "", append(seed, p.packets(3000, 100)...), func(frame Frame) bool {
		config, err := jpeg.DecodeConfig(bytes.NewReader(frame.Data))
		return err == nil && config.Width == frame.Format.Width && bytes.HasSuffix(frame.Data, endOfImage)
	})
}

func boundedAAC(f Frame) bool { return len(f.Data) <= largestAACFrame }

func FuzzAAC(f *testing.F) {
	data := filler(20, 0)
	fuzz(f, "MPEG4-GENERIC/16000", aacHBR, packets(0, hbr(data, 10, 10), hbr(data, 40), hbr(data, 40)), boundedAAC)
}

func FuzzLATM(f *testing.F) {
	fuzz(f, "MP4A-LATM/16000", aacLATM, packets(0, latm(filler(9, 0), filler(5, 0)), []byte{255, 1, 2}), boundedAAC)
}

func FuzzOpus(f *testing.F) {
	fuzz(f, "opus/48000/2", "", packets(0, []byte{0x1b, 2, 1}), func(f Frame) bool {
		return f.Samples >= 120 && f.Samples <= 5760
	})
}

func FuzzG726(f *testing.F) {
	fuzz(f, "G726-40/8000", "", packets(0, filler(11, 0), filler(1, 0)),
		func(f Frame) bool { return 8*len(f.Data) == 5*f.Samples })
}

func FuzzPCM(f *testing.F) {
	fuzz(f, "L16/8000/2", "", packets(0, filler(11, 0)), func(f Frame) bool { return len(f.Data) == 4*f.Samples })
}
