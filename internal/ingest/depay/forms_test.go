package depay

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"genlock/internal/media"
)

func TestARecoveryPointIsAKeyFrame(t *testing.T) {
	eachCodec(t, "after another message", func(_ *testing.T, c codec, r *rig) {
		recovery := slices.Concat(c.sei[:len(c.sei)-1], []byte{6, 2, 0x0c, 0xc4, 0x80})
		for i, before := range [][][]byte{nil, {c.sei}, {recovery}, nil, {recovery}} {
			r.push(packets(uint32(3000*i), append(before, firstSlice(c.delta, 9))...)...)
		}
		r.Flush()
		r.wantKinds("xxKpK")
	})
}

func TestParameterSetsWithOtherIdsAreKept(t *testing.T) {
	c := codecs[0]
	// These are the SPS of 640 pixels with the id 1, a PPS 1 that refers to it, and a key frame that refers to that.
	sps, pps := decode("Z2QAHks2UCgL/lwEQAAAAwBAAAAMg8WLZYA=")[0], []byte{0x68, 0x4a, 0xbe, 0x3c, 0xb2, 0x2c}
	other := []byte{0x65, 0x88, 0x41, 9, 9}
	r := newRig(t, c.rtpmap, c.fmtp()+","+base64.StdEncoding.EncodeToString(sps)+","+
		base64.StdEncoding.EncodeToString(pps))
	r.push(slices.Concat(packets(0, []byte{0x65, 0x88, 0x84, 9, 9}), packets(3000, other))...)
	r.Flush()
	r.wantKinds("KK")
	for i, width := range []int{c.width, c.otherWidth} {
		record, err := r.frames[i].Format.DecoderConfig()
		stored, failure := media.FromDecoderConfig(media.H264, record)
		if errors.Join(err, failure) != nil || stored.Width != width || len(stored.Units()) != 4 {
			t.Errorf("frame %d has %v with %d sets: %v, %v", i, stored, len(stored.Units()), err, failure)
		}
	}
}

func TestTheCodecMayChangeWithinASession(t *testing.T) {
	for i, c := range codecs {
		next := codecs[1-i]
		r := newRig(t, c.rtpmap, c.fmtp())
		r.push(slices.Concat(c.stream("Kp"), packets(6000, next.sets...), next.stream("Kp"))...)
		r.Flush()
		r.wantKinds("KpKp")
		if r.frames[1].Format.Codec == r.frames[2].Format.Codec || r.frames[2].Format.Width != next.width {
			t.Errorf("it goes from %v to %v", r.frames[1].Format, r.frames[2].Format)
		}
	}
}

func TestSlicesThatAreStampedApartAreOneFrame(t *testing.T) {
	eachCodec(t, "each with the marker", func(_ *testing.T, c codec, r *rig) {
		for i, header := range [][]byte{c.key, c.delta, c.delta} {
			for j, slice := range [][]byte{firstSlice(header, 9), laterSlice(header), laterSlice(header)} {
				r.push(packets(uint32(3000*i+90*j), slice)...)
			}
		}
		r.Flush()
		r.wantKinds("Kpp")
	})
}

// numbered returns a key frame, SEI and two frames in the forms that have decoding order numbers or a PACI header.
func numbered(c codec) (fmtp string, all []Packet, frames [][]byte) {
	key, delta := firstSlice(c.key, 30), firstSlice(c.delta, 9)
	frames = [][]byte{framed(key), framed(c.sei, delta), framed(delta)}
	parts, joined := c.fragments(key, 10), c.pack(c.sei, delta)
	if len(c.key) == 1 {
		parts[0] = slices.Concat([]byte{parts[0][0] + 1, parts[0][1], 0, 1}, parts[0][2:])
		return c.fmtp() + ";packetization-mode=2", slices.Concat(packets(0, parts...),
			packets(3000, slices.Concat([]byte{stapB, 0, 2}, joined[1:])),
			packets(6000, slices.Concat([]byte{stapB, 0, 4}, c.pack(delta)[1:]))), frames
	}
	parts[0] = slices.Insert(parts[0], 3, 0, 1)
	joined = slices.Insert(slices.Insert(joined, 4+len(c.sei), 0), 2, 0, 2)
	wrapped := slices.Concat([]byte{paci << 1, 1, delta[0], 3 << 4, 7, 7, 7, 0, 4}, delta[2:])
	return c.fmtp() + ";sprop-max-don-diff=2", slices.Concat(packets(0, parts...), packets(3000, joined),
		packets(6000, wrapped)), frames
}

func TestDecodingOrderNumbersAreTakenOffAndInterleavingIsRefused(t *testing.T) {
	for _, c := range codecs {
		fmtp, all, frames := numbered(c)
		r := newRig(t, c.rtpmap, fmtp)
		for _, p := range all {
			if !r.Recognizes(p.Payload) {
				t.Errorf("%s: %x is taken for foreign", c.rtpmap, p.Payload)
			}
		}
		r.push(all...)
		r.Flush()
		r.wantData(frames...)
		if err := r.Push(all[0]); !errors.Is(err, errInterleaved) {
			t.Errorf("%s: a unit out of order gives %v", c.rtpmap, err)
		}
	}
}

func FuzzNumberedH264(f *testing.F) { fuzzNumbered(f, codecs[0]) }

func FuzzNumberedH265(f *testing.F) { fuzzNumbered(f, codecs[1]) }

func fuzzNumbered(f *testing.F, c codec) {
	fmtp, all, _ := numbered(c)
	fuzz(f, c.rtpmap, fmtp, all, func(frame Frame) bool { return frame.Format.Width > 0 })
}

func TestALargeJPEGHasItsSizeHoweverThatIsGiven(t *testing.T) {
	p, file := shoot(t, 2304, 16, 50, false)
	at := bytes.Index(file, []byte{0xff, media.JPEGBaseline})
	extension := slices.Concat([]byte{0xff, media.JPEGStart, 0, 5}, file[at:at+19], []byte{0xff})
	whole := photo{kind: 1, q: 50, scan: file}
	for name, c := range map[string]struct {
		fmtp, line string
		extension  []byte
		photo
	}{
		"x-dimensions": {line: "a=x-dimensions:2304,16", photo: p},
		"cliprect":     {line: "a=cliprect:0,0,16,2304", photo: p},
		"fmtp":         {fmtp: "width=2304;height=16", photo: p},
		"ONVIF":        {extension: extension, photo: p},
		"ONVIF's replay": {extension: slices.Concat(binary.BigEndian.AppendUint32(nil, 0xabac0009), filler(12, 0),
			extension), photo: p},
		"a whole file": {photo: whole},
	} {
		t.Run(name, func(t *testing.T) {
			r, all := newRig(t, "JPEG/90000", c.fmtp, c.line), c.packets(0, 1000)
			all[0].Extension = c.extension
			r.push(all...)
			r.wantKinds("K")
			wantPicture(t, r.frames[0], file)
		})
	}
}
