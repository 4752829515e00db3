package depay

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/jpeg"
	"slices"
	"strings"
	"testing"

	"genlock/internal/media"
)

// photo is a JPEG taken apart as a camera sends it.
type photo struct {
	kind, q         byte
	width, height   int
	restartInterval int
	// tables is the quantization table header, if q asks for one.
	tables, scan []byte
}

func encode(t testing.TB, picture image.Image, quality int) (file, scan []byte) {
	var out bytes.Buffer
	if err := jpeg.Encode(&out, picture, &jpeg.Options{Quality: quality}); err != nil {
		t.Fatal(err)
	}
	_, scan, _ = bytes.Cut(out.Bytes(), []byte{0xff, media.JPEGScan})
	return out.Bytes(), scan[12 : len(scan)-2]
}

// shoot returns a 4:2:0 photo and a file of the same picture. A restart interval
// is coded like a picture of its own, so each row of blocks is encoded as one.
func shoot(t testing.TB, width, height, quality int, restarts bool) (photo, []byte) {
	picture := image.NewRGBA(image.Rect(0, 0, width, height))
	copy(picture.Pix, filler(len(picture.Pix), 0))
	file, scan := encode(t, picture, quality)
	p := photo{kind: 1, q: byte(quality), width: width, height: height, scan: scan}
	if restarts {
		p.kind, p.restartInterval, p.scan = 65, width/16, nil
		for row := range height / 16 {
			if row > 0 {
				p.scan = append(p.scan, 0xff, 0xd0+byte(row-1)%8)
			}
			_, strip := encode(t, picture.SubImage(image.Rect(0, 16*row, width, 16*row+16)), quality)
			p.scan = append(p.scan, strip...)
		}
	}
	return p, file
}

func (p photo) packets(rtp uint32, size int) []Packet {
	var payloads [][]byte
	for offset := 0; offset < len(p.scan); offset += size {
		out := append(binary.BigEndian.AppendUint32(nil, uint32(offset)), p.kind, p.q, byte(p.width/8), byte(p.height/8))
		if p.kind&typeRestartBit != 0 {
			out = append(binary.BigEndian.AppendUint16(out, uint16(p.restartInterval)), 0xff, 0xff)
		}
		if offset == 0 {
			out = append(out, p.tables...)
		}
		payloads = append(payloads, append(out, p.scan[offset:min(len(p.scan), offset+size)]...))
	}
	return packets(rtp, payloads...)
}

func pixels(t *testing.T, file []byte) *image.YCbCr {
	t.Helper()
	picture, err := jpeg.Decode(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	return picture.(*image.YCbCr)
}

func wantPicture(t *testing.T, f Frame, file []byte) {
	t.Helper()
	got, want := pixels(t, f.Data), pixels(t, file)
	if !bytes.Equal(got.Y, want.Y) || !bytes.Equal(got.Cb, want.Cb) || !bytes.Equal(got.Cr, want.Cr) {
		t.Error("the pixels differ")
	}
	if image.Pt(f.Format.Width, f.Format.Height) != want.Rect.Max {
		t.Errorf("the format is %v, want %v", f.Format, want.Rect.Max)
	}
}

func TestMJPEG(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		for _, quality := range []int{1, 30, 50, 99} {
			t.Run(fmt.Sprintf("rebuilds Q %d, restart markers %v", quality, restarts), func(t *testing.T) {
				r := newRig(t, "JPEG/90000", "")
				for i, width := range []int{64, 160} {
					p, file := shoot(t, width, 176, quality, restarts)
					r.push(p.packets(uint32(i), 100)...)
					r.wantKinds("KK"[:i+1])
					wantPicture(t, r.frames[i], file)
				}
			})
		}
	}
	t.Run("rebuilds 4:2:2 with restart markers", func(t *testing.T) {
		grey := []byte{0x28, 0xa0, 0x0f} // two luma and two chroma blocks, all empty
		r := newRig(t, "JPEG/90000", "")
		r.push(photo{kind: 64, q: 50, width: 16, height: 16, restartInterval: 1,
			scan: slices.Concat(grey, []byte{0xff, 0xd0}, grey)}.packets(0, 5)...)
		r.wantKinds("K")
		if got := pixels(t, r.frames[0].Data); got.SubsampleRatio != image.YCbCrSubsampleRatio422 ||
			bytes.Count(got.Y, []byte{128}) != 256 {
			t.Errorf("got %v with luma %v", got.SubsampleRatio, got.Y)
		}
	})
	t.Run("scales the tables as RFC 2435 does", func(t *testing.T) {
		// Luma starts 16, 11, 12 and chroma 17, 18, 18 at Q 50; Q 25 doubles them.
		if s := standardQuantization(25).segment; !bytes.Equal(s[4:8], []byte{0, 32, 22, 24}) ||
			!bytes.Equal(s[69:73], []byte{1, 34, 36, 36}) {
			t.Errorf("got %v", s)
		}
	})

	p, file := shoot(t, 64, 48, 80, true)
	_, dqt, _ := bytes.Cut(file, []byte{0xff, media.JPEGQuantize})
	narrow := slices.Concat([]byte{0, 0, 0, 128}, dqt[3:67], dqt[68:132])
	wide := []byte{0, 3, 1, 0}
	for _, entry := range narrow[4:] {
		wide = append(wide, 0, entry)
	}
	none := make([]byte, 4)
	for name, c := range map[string]struct {
		q      byte
		tables [][]byte
		want   string
	}{
		"takes tables from the stream":      {255, [][]byte{narrow, wide}, "KK"},
		"remembers tables that come once":   {130, [][]byte{none, narrow, none}, "xKK"},
		"does not reuse tables that change": {255, [][]byte{narrow, none}, "Kx"},
	} {
		t.Run(name, func(t *testing.T) {
			r, p := newRig(t, "JPEG/90000", ""), p
			for i, tables := range c.tables {
				p.q, p.tables = c.q, tables
				r.push(p.packets(uint32(i), 500)...)
			}
			r.wantKinds(c.want)
			for _, f := range r.frames {
				if f.Key {
					wantPicture(t, f, file)
				}
			}
		})
	}

	t.Run("keeps a frame whose packets differ in their stamps", func(t *testing.T) {
		r, all := newRig(t, "JPEG/90000", ""), p.packets(0, 100)
		all[len(all)-1].RTP = 3000
		r.push(all...)
		r.wantKinds("K")
		wantPicture(t, r.frames[0], file)
		if f := r.frames[0]; f.RTP != 3000 || f.Arrival != 1 {
			t.Errorf("stamped %+v", f.Frame)
		}
	})

	three := slices.Concat(p.packets(0, 100), p.packets(1, 100), p.packets(2, 100))
	each := len(three) / 3
	for name, c := range map[string]struct {
		from, to int
		want     string
	}{
		"its first packet":             {each, each + 1, "KxK"},
		"a middle packet":              {each + 1, each + 2, "KDK"},
		"its last packet":              {2*each - 1, 2 * each, "KDK"},
		"its end and the next's start": {2, each + 2, "DxK"},
	} {
		t.Run("keeps what it can of a frame that lost "+name, func(t *testing.T) {
			r := newRig(t, "JPEG/90000", "")
			r.push(without(three, c.from, c.to)...)
			r.wantKinds(c.want)
			wantPicture(t, r.frames[len(r.frames)-1], file)
		})
	}

	for _, line := range []string{"a=x-dimensions:2560,16", "a=framesize:96 2560-16"} {
		t.Run("takes a large picture's size from "+line, func(t *testing.T) {
			p, file := shoot(t, 2560, 16, 50, false)
			r := newRig(t, "JPEG/90000", "", line)
			r.push(p.packets(0, 1400)...)
			p.width, p.height = 0, 0
			r.push(p.packets(1, 1400)...)
			r.wantKinds("KK")
			wantPicture(t, r.frames[0], file)
			wantPicture(t, r.frames[1], file)
		})
	}
	for want, p := range map[string]photo{
		"type 3":       {kind: 3, q: 50, width: 8, height: 8, scan: []byte{1}},
		"picture size": {kind: 1, q: 50, scan: []byte{1}},
	} {
		t.Run("refuses a stream for its "+want, func(t *testing.T) {
			if err := newRig(t, "JPEG/90000", "").Push(p.packets(0, 10)[0]); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
		})
	}
	t.Run("refuses a frame past the limit", func(t *testing.T) {
		r, p := newRig(t, "JPEG/90000", ""), p
		p.scan = make([]byte, MaxFrameSize+1)
		var err error
		for _, packet := range p.packets(0, 60000) {
			err = errors.Join(err, r.Push(packet))
		}
		if held := cap(r.Depacketizer.(*mjpeg).frame); !errors.Is(err, ErrFrameTooLarge) || held > 0 {
			t.Errorf("%v, holding %d bytes", err, held)
		}
	})
}
