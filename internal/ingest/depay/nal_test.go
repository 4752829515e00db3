package depay

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"genlock/internal/media/drops"
)

// codec builds the NAL units and packets of H.264 or H.265.
type codec struct {
	rtpmap string
	// sets and otherSets are parameter sets, for pictures width and otherWidth wide.
	sets, otherSets       [][]byte
	width, otherWidth     int
	key, delta, aggregate []byte // headers
	foreign               []byte
	// leading starts a slice that is shown out of order. sei, delimiter and padding are whole units.
	leading, sei, delimiter, padding []byte
}

func decode(list string) (sets [][]byte) {
	for text := range strings.SplitSeq(list, ",") {
		set, _ := base64.StdEncoding.DecodeString(text)
		sets = append(sets, set)
	}
	return sets
}

// The parameter sets are x264's and x265's.
var codecs = []codec{
	{
		rtpmap: "H264/90000", width: 320, otherWidth: 640,
		sets:      decode("Z2QADazZQUH7ARAAAAMAEAAAAwMg8UKZYA==,aOvjyyLA"),
		otherSets: decode("Z2QAHqzZQKAv+XARAAADAAEAAAMAMg8WLZY=,aOvjyyLA"),
		key:       []byte{0x65}, delta: []byte{0x41}, aggregate: []byte{24}, foreign: []byte{30},
		leading: []byte{0x01, 0x9e}, sei: []byte{6, 5, 1, 'x', 0x80}, delimiter: []byte{9, 0xf0},
		padding: []byte{12, 0xff, 0x80},
	},
	{
		rtpmap: "H265/90000", width: 320, otherWidth: 640,
		sets: decode("QAEMAf//AWAAAAMAkAAAAwAAAwA8lZgJ," +
			"QgEBAWAAAAMAkAAAAwAAAwA8oAoIDxZZWaSTK8BaAgAAAwACAAADADIQ,RAHBcrRiQA=="),
		otherSets: decode("QAEMAf//AWAAAAMAkAAAAwAAAwA/lZgJ," +
			"QgEBAWAAAAMAkAAAAwAAAwA/oAUCAWlllZpJMrwFoCAAAAMAIAAAAwMh,RAHBcrRiQA=="),
		key: []byte{19 << 1, 1}, delta: []byte{1 << 1, 1}, aggregate: []byte{48 << 1, 1}, foreign: []byte{55 << 1, 1},
		leading: []byte{8 << 1, 1, 0x9e}, sei: []byte{39 << 1, 1, 5, 1, 'x', 0x80}, delimiter: []byte{35 << 1, 1, 0x50},
		padding: []byte{38 << 1, 1, 0xff, 0x80},
	},
}

func (c codec) fmtp() string {
	text := func(i int) string { return base64.StdEncoding.EncodeToString(c.sets[i]) }
	if len(c.sets) == 2 {
		return "sprop-parameter-sets=" + text(0) + "," + text(1)
	}
	return "sprop-vps=" + text(0) + ";sprop-sps=" + text(1) + ";sprop-pps=" + text(2)
}

func firstSlice(header []byte, size int) []byte {
	return slices.Concat(header, []byte{0x9a}, filler(size, 0))
}

func laterSlice(header []byte) []byte { return slices.Concat(header, []byte{0x1a}, filler(20, 7)) }

func (c codec) pack(nals ...[]byte) []byte {
	out := bytes.Clone(c.aggregate)
	for _, nal := range nals {
		out = append(binary.BigEndian.AppendUint16(out, uint16(len(nal))), nal...)
	}
	return out
}

func (c codec) fragments(nal []byte, size int) (out [][]byte) {
	header := []byte{nal[0]&0xe0 | 28, nal[0] & 0x1f}
	if len(c.key) == 2 {
		header = []byte{49 << 1, nal[1], nal[0] >> 1}
	}
	for part := range slices.Chunk(nal[len(c.key):], size) {
		out = append(out, slices.Concat(header, part))
	}
	out[0][len(c.key)] |= 0x80
	out[len(out)-1][len(c.key)] |= 0x40
	return out
}

// stream has a frame for each letter, K or p, in three packets each.
func (c codec) stream(kinds string) (out []Packet) {
	for i, kind := range kinds {
		header := map[rune][]byte{'K': c.key, 'p': c.delta}[kind]
		out = append(out, packets(uint32(i*3000), c.fragments(firstSlice(header, 29), 10)...)...)
	}
	return out
}

func framed(nals ...[]byte) (out []byte) {
	for _, nal := range nals {
		out = append(binary.BigEndian.AppendUint32(out, uint32(len(nal))), nal...)
	}
	return out
}

func eachCodec(t *testing.T, name string, test func(*testing.T, codec, *rig)) {
	for _, c := range codecs {
		t.Run(name+"/"+c.rtpmap[:4], func(t *testing.T) { test(t, c, newRig(t, c.rtpmap, c.fmtp())) })
	}
}

func TestUnpacking(t *testing.T) {
	for _, size := range []int{1, 2, 100, 1400, 60000} {
		eachCodec(t, fmt.Sprint("joins fragments of ", size), func(t *testing.T, c codec, r *rig) {
			key, delta := firstSlice(c.key, 3*size), firstSlice(c.delta, 5)
			parts := c.fragments(key, size)
			r.push(packets(7, append([][]byte{c.pack(c.sets...)}, parts...)...)...)
			r.push(packets(3007, delta)...)
			r.Flush()
			r.wantKinds("Kp")
			r.wantData(append(framed(c.sets...), framed(key)...), framed(delta))
			if f := r.frames[0]; f.RTP != 7 || f.Arrival != 2 {
				t.Errorf("stamped %+v, want the arrival of its first slice", f.Frame)
			}
		})
	}
	eachCodec(t, "takes an empty first fragment", func(_ *testing.T, c codec, r *rig) {
		key := firstSlice(c.key, 19)
		parts := c.fragments(key, 10)
		empty := bytes.Clone(parts[0][:len(c.key)+1])
		parts[0][len(c.key)] &^= 0x80
		r.push(packets(0, empty, parts[0], parts[1])...)
		r.Flush()
		r.wantData(framed(key))
	})
	eachCodec(t, "splits a unit that holds start codes", func(_ *testing.T, c codec, r *rig) {
		nals := append(slices.Clone(c.sets), firstSlice(c.key, 50), laterSlice(c.key))
		r.push(packets(0, c.fragments(bytes.Join(nals, []byte{0, 0, 0, 1}), 30)...)...)
		r.Flush()
		r.wantKinds("K")
		r.wantData(framed(nals...))
	})
	eachCodec(t, "leaves out types that no decoder knows", func(_ *testing.T, c codec, r *rig) {
		key := firstSlice(c.key, 5)
		r.push(packets(0, laterSlice(c.foreign), key)...)
		r.Flush()
		r.wantData(framed(key))
	})
}

func TestMarkerBit(t *testing.T) {
	// Long enough for the marker bit to be believed before the second key frame.
	const group = markerProof + 20
	for name, habit := range map[string]struct {
		mark       func(isSet, last bool) bool
		slices     int
		setsBefore uint32
	}{
		"on parameter sets":                         {func(isSet, last bool) bool { return isSet || last }, 1, 0},
		"on parameter sets stamped a frame earlier": {func(isSet, last bool) bool { return isSet || last }, 1, 3000},
		"on every slice":                            {func(_, _ bool) bool { return true }, 3, 0},
		"never":                                     {func(_, _ bool) bool { return false }, 2, 0},
	} {
		eachCodec(t, name, func(t *testing.T, c codec, r *rig) {
			var want [][]byte
			for i := range 2*group + 1 {
				rtp, header, data := uint32(i*3000), c.delta, []byte(nil)
				if i%group == 0 {
					header, data = c.key, framed(c.sets...)
					for _, set := range c.sets {
						r.push(Packet{RTP: rtp - habit.setsBefore, Payload: set, Marker: habit.mark(true, false)})
					}
				}
				for n, nal := 1, firstSlice(header, 9); n <= habit.slices; n, nal = n+1, laterSlice(header) {
					r.push(Packet{RTP: rtp, Payload: nal, Marker: habit.mark(false, n == habit.slices)})
					data = append(data, framed(nal)...)
				}
				want = append(want, data)
			}
			r.frames = r.frames[:2*group]
			r.wantData(want[:2*group]...)
			r.wantKinds(strings.Repeat("K"+strings.Repeat("p", group-1), 2))
			if got := r.frames[group].RTP; got != group*3000 {
				t.Errorf("the key frame is stamped %d", got)
			}
		})
	}
	eachCodec(t, "parts frames early in a stream whose sets are stamped a frame earlier",
		func(_ *testing.T, c codec, r *rig) {
			key := firstSlice(c.key, 5)
			r.push(slices.Concat(packets(0, key), packets(0, c.pack(c.sets...)), packets(3000, key))...)
			r.Flush()
			r.wantData(framed(key), append(framed(c.sets...), framed(key)...))
		})
	eachCodec(t, "ends a frame at once when proven", func(_ *testing.T, c codec, r *rig) {
		kinds := "K" + strings.Repeat("p", group)
		r.push(c.stream(kinds)...)
		r.wantKinds(kinds)
	})
}

func TestParameterSets(t *testing.T) {
	eachCodec(t, "change the format at the key frame", func(t *testing.T, c codec, r *rig) {
		for i, sets := range [][][]byte{nil, c.sets, c.otherSets, c.otherSets, c.sets} {
			r.push(packets(uint32(i*6000), append(slices.Clone(sets), firstSlice(c.key, 5))...)...)
			r.push(packets(uint32(i*6000+3000), firstSlice(c.delta, 5))...)
		}
		r.Flush()
		r.wantKinds("KpKpKpKpKp")
		for i, f := range r.frames {
			want := map[bool]int{false: c.width, true: c.otherWidth}[i >= 4 && i < 8]
			changed := i > 0 && f.Format != r.frames[i-1].Format
			if f.Format.Width != want || changed != (i == 4 || i == 8) {
				t.Errorf("frame %d is %v, changed %v", i, f.Format, changed)
			}
		}
	})
	eachCodec(t, "keep the format when two PPSs come with each key frame", func(t *testing.T, c codec, r *rig) {
		second := append(bytes.Clone(c.sets[len(c.sets)-1]), 0x80)
		for i := range uint32(2) {
			r.push(packets(i*3000, c.pack(c.sets...), second, firstSlice(c.key, 5))...)
		}
		r.Flush()
		r.wantKinds("KK")
		if r.frames[0].Format != r.frames[1].Format {
			t.Error("the format changed")
		}
	})
	eachCodec(t, "are awaited when the SDP has none", func(t *testing.T, c codec, _ *rig) {
		r := newRig(t, c.rtpmap, "")
		r.push(c.stream("Kp")...)
		r.push(packets(6000, c.pack(c.sets...), firstSlice(c.key, 5))...)
		r.Flush()
		r.wantKinds("xxK")
	})
	t.Run("make an H.264 I frame a key frame", func(t *testing.T) {
		c, intra := codecs[0], []byte{0x41, 0x88, 1, 2}
		r := newRig(t, c.rtpmap, c.fmtp())
		r.push(slices.Concat(packets(0, intra), packets(3000, c.pack(c.sets...), intra))...)
		r.Flush()
		r.wantKinds("xK")
	})
}

func TestVideoLoss(t *testing.T) {
	for name, loss := range map[string]struct {
		from, to int
		want     string
	}{
		"a frame's first packet":  {6, 7, "KpdKp"},
		"a frame's middle packet": {7, 8, "KpddKp"},
		"a frame's last packet":   {8, 9, "KpddKp"},
		"a whole frame":           {6, 9, "KpdKp"},
		"part of a key frame":     {13, 14, "KpppDd"},
		"part of the first frame": {1, 2, "DdddKp"},
		"a key frame's start":     {12, 13, "Kpppd"},
		"all up to a key frame":   {5, 12, "KdKp"},
	} {
		eachCodec(t, name, func(t *testing.T, c codec, r *rig) {
			r.push(without(c.stream("KpppKp"), loss.from, loss.to)...)
			r.Flush()
			r.wantKinds(loss.want)
			lost := 0
			for _, f := range r.frames {
				lost += f.Lost
			}
			if lost != loss.to-loss.from {
				t.Errorf("%d packets counted lost", lost)
			}
		})
	}
	eachCodec(t, "keeps a slice as far as the hole", func(t *testing.T, c codec, r *rig) {
		r.push(without(c.stream("Kp"), 1, 2)...)
		r.Flush()
		r.wantData(framed(firstSlice(c.key, 9)), framed(firstSlice(c.delta, 29)))
		if n := r.tally.Total(drops.Orphaned); n != 1 {
			t.Errorf("%d packets counted as orphans", n)
		}
	})
	eachCodec(t, "counts a frame that has no start", func(t *testing.T, c codec, r *rig) {
		r.push(without(c.stream("Kpp"), 3, 4)...)
		if n := r.tally.Total(drops.Headless); n != 1 {
			t.Errorf("%d frames counted", n)
		}
	})
	t.Run("all of a frame but its SEI", func(t *testing.T) {
		c := codecs[0]
		r, key := newRig(t, c.rtpmap, ""), firstSlice(c.key, 5)
		r.push(packets(0, slices.Concat(c.sets, [][]byte{key})...)...)
		r.push(Packet{RTP: 3000, Payload: []byte{6, 5, 1, 'x', 0x80}}, Packet{RTP: 6000, Payload: key, Marker: true, Lost: 1})
		r.Flush()
		r.wantKinds("KK")
		if !bytes.Equal(r.frames[1].Data, framed(key)) {
			t.Errorf("the next frame is %x", r.frames[1].Data)
		}
	})
	eachCodec(t, "frames before the first key frame", func(_ *testing.T, c codec, r *rig) {
		r.push(c.stream("ppKp")...)
		r.Flush()
		r.wantKinds("xxKp")
	})
	eachCodec(t, "frames shown before the first key frame", func(_ *testing.T, c codec, r *rig) {
		early := append(bytes.Clone(c.leading), filler(5, 0)...)
		r.push(slices.Concat(packets(6000, firstSlice(c.key, 5)), packets(3000, early),
			packets(12000, firstSlice(c.delta, 5)), packets(9000, early))...)
		r.Flush()
		r.wantKinds("Kxpp")
	})
}

func TestFrameSizeLimit(t *testing.T) {
	eachCodec(t, "passes the largest frame", func(_ *testing.T, c codec, r *rig) {
		key := firstSlice(c.key, MaxFrameSize-5-len(c.key))
		r.push(packets(0, c.fragments(key, 60000)...)...)
		r.Flush()
		r.wantData(framed(key))
	})
	for _, name := range []string{"fragments", "slices", "parameter sets"} {
		eachCodec(t, "refuses endless "+name, func(t *testing.T, c codec, r *rig) {
			parts := c.fragments(firstSlice(c.key, 180000), 60000)
			next := map[string][]byte{"fragments": parts[1], "slices": append(laterSlice(c.key), filler(60000, 0)...),
				"parameter sets": firstSlice(c.sets[0], 60000)}[name]
			err, sent := r.Push(Packet{Payload: parts[0]}), 0
			for ; err == nil && sent <= MaxFrameSize; sent += len(next) {
				err = r.Push(Packet{Payload: next})
			}
			if held := cap(r.Depacketizer.(*nalAssembler).data); !errors.Is(err, ErrFrameTooLarge) || held > 0 {
				t.Errorf("%v after %d bytes, holding %d", err, sent, held)
			}
		})
	}
}

func TestMisnamedCodec(t *testing.T) {
	for i, c := range codecs {
		for name, sets := range map[string][][]byte{"alone": c.sets, "aggregated": {c.pack(c.sets...)}} {
			t.Run(c.rtpmap[:4]+" with its sets "+name, func(t *testing.T) {
				r, key := newRig(t, codecs[1-i].rtpmap, codecs[1-i].fmtp()), firstSlice(c.key, 5)
				if !r.Recognizes(sets[0]) {
					t.Error("the first set is taken for a private packet")
				}
				r.push(packets(0, append(slices.Clone(sets), key)...)...)
				r.Flush()
				r.wantData(append(framed(c.sets...), framed(key)...))
				if got := string(r.frames[0].Format.Codec); !strings.EqualFold(got, c.rtpmap[:4]) || len(r.assumed) != 1 {
					t.Errorf("read as %s, saying %q", got, r.assumed)
				}
			})
		}
	}
}
