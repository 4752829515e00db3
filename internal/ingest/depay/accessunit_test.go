package depay

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"genlock/internal/clock/model"
	"genlock/internal/media/drops"
)

// stampings give the RTP time of a frame's packet.
var stampings = map[string]func(frame, packet int, last bool) int{
	"true":          func(frame, _ int, _ bool) int { return frame * 3000 },
	"in pairs":      func(frame, _ int, _ bool) int { return frame / 2 * 6000 },
	"standing":      func(int, int, bool) int { return 7 },
	"each packet":   func(frame, packet int, _ bool) int { return frame*3000 + packet },
	"going back":    func(frame, _ int, _ bool) int { return -frame * 3000 },
	"wild":          func(frame, _ int, _ bool) int { return frame*3000 - frame%3/2*9800*90000 },
	"on the marker": func(frame, _ int, last bool) int { return map[bool]int{true: frame, false: frame - 1}[last] * 3000 },
}

// markings give the marker bit of the packet that ends a NAL unit.
var markings = map[string]func(last bool) bool{
	"rightly": func(last bool) bool { return last },
	"always":  func(bool) bool { return true },
	"never":   func(bool) bool { return false },
}

// layouts give the units of a frame after its parameter sets, and which of them is its first slice.
var layouts = map[string]func(c codec, header []byte) ([][]byte, int){
	"one slice": func(_ codec, h []byte) ([][]byte, int) { return [][]byte{firstSlice(h, 5)}, 0 },
	"all kinds of unit": func(c codec, h []byte) ([][]byte, int) {
		return [][]byte{c.delimiter, c.sei, firstSlice(h, 200), laterSlice(h), c.padding}, 2
	},
	"sets between slices": func(c codec, h []byte) ([][]byte, int) {
		return slices.Concat([][]byte{firstSlice(h, 200)}, c.sets, [][]byte{laterSlice(h)}), 0
	},
}

func TestFrameBoundaries(t *testing.T) {
	for stamped, stamp := range stampings {
		for marked, mark := range markings {
			for name, layout := range layouts {
				eachCodec(t, name+", stamps "+stamped+", marked "+marked, func(t *testing.T, c codec, r *rig) {
					const group = markerProof + 20
					var want []Frame
					for i := range 2*group + 1 {
						units, first := layout(c, c.delta)
						if i%group == 0 {
							units, first = layout(c, c.key)
							units, first = slices.Concat(c.sets, units), first+len(c.sets)
						}
						want = append(want, sendFrame(r, c, units, first, mark, func(n int, last bool) int { return stamp(i, n, last) }))
					}
					r.frames = r.frames[:min(len(r.frames), 2*group)]
					r.wantKinds(strings.Repeat("K"+strings.Repeat("p", group-1), 2))
					for i, f := range r.frames {
						if f.Frame != want[i].Frame || !bytes.Equal(f.Data, want[i].Data) {
							t.Fatalf("frame %d is %+v %x, want %+v %x", i, f.Frame, f.Data, want[i].Frame, want[i].Data)
						}
					}
				})
			}
		}
	}
}

// sendFrame pushes a frame's units, and returns the frame that should come of them.
func sendFrame(r *rig, c codec, units [][]byte, first int, mark func(bool) bool, stamp func(int, bool) int) Frame {
	want, sent := Frame{Data: framed(units...)}, 0
	for i, nal := range units {
		if i == first {
			want.Arrival = r.now + 1
		}
		parts := [][]byte{nal}
		if len(nal) > 100 {
			parts = c.fragments(nal, 70)
		}
		for j, part := range parts {
			ends := j == len(parts)-1
			last := ends && i == len(units)-1
			want.RTP, sent = uint32(stamp(sent, last)), sent+1
			r.push(Packet{RTP: want.RTP, Payload: part, Marker: ends && mark(last)})
		}
	}
	return want
}

func TestWhatBelongsToAFrame(t *testing.T) {
	eachCodec(t, "SEI that ends it", func(_ *testing.T, c codec, r *rig) {
		key, delta := firstSlice(c.key, 5), firstSlice(c.delta, 5)
		r.push(slices.Concat(packets(0, key, c.sei), packets(3000, delta, c.sei))...)
		r.Flush()
		r.wantData(framed(key, c.sei), framed(delta, c.sei))
	})
	eachCodec(t, "not the next picture in the same packet", func(_ *testing.T, c codec, r *rig) {
		key, delta := firstSlice(c.key, 5), firstSlice(c.delta, 5)
		r.push(packets(0, c.pack(key, c.sei, delta))...)
		r.Flush()
		r.wantData(framed(key), framed(c.sei, delta))
	})
	eachCodec(t, "not the packets that came before its end was known", func(t *testing.T, c codec, r *rig) {
		r.push(slices.Concat(c.stream("K"), packets(3000, c.delimiter, c.sei, firstSlice(c.delta, 5)))...)
		r.Flush()
		r.wantKinds("Kp")
		if r.frames[0].Ahead != 3 || r.frames[1].Ahead != 0 {
			t.Errorf("%d and %d packets were ahead", r.frames[0].Ahead, r.frames[1].Ahead)
		}
	})
	eachCodec(t, "not the next frame, if neither has a first slice", func(_ *testing.T, c codec, r *rig) {
		blank := laterSlice(c.delta)
		r.push(slices.Concat(packets(0, blank, blank), packets(3000, blank))...)
		r.Flush()
		r.wantData(framed(blank, blank), framed(blank))
	})
	eachCodec(t, "a last packet with a new stamp, after a hole", func(t *testing.T, c codec, r *rig) {
		all := c.stream("Kp")
		all[3].RTP, all[4].RTP = 0, 0
		r.push(without(all, 4, 5)...)
		r.Flush()
		r.wantKinds("Kd")
		if f := r.frames[1]; f.RTP != 3000 || f.Lost != 1 || r.tally.Total(drops.Headless) > 0 {
			t.Errorf("got %+v, and %d frames with no start", f.Frame, r.tally.Total(drops.Headless))
		}
	})
}

func TestTwoFieldsAreOneFrame(t *testing.T) {
	c := codecs[0]
	r := newRig(t, c.rtpmap, "sprop-parameter-sets=Z2QAFazZQUEPy4CIAAADAAgAAAMBkPihTLA=,aPujyyLA")
	key, delta := firstSlice(c.key, 5), firstSlice(c.delta, 5)
	r.push(slices.Concat(packets(0, key, delta), packets(0, delta, delta))...)
	r.Flush()
	r.wantData(framed(key, delta), framed(delta, delta))
}

func TestOpaqueVideo(t *testing.T) {
	for name, c := range map[string]struct {
		packets []Packet
		want    []model.Frame
	}{
		"equal stamps": {
			[]Packet{{RTP: 5}, {RTP: 5, Marker: true}, {RTP: 5, Marker: true}},
			[]model.Frame{{RTP: 5, Arrival: 1}, {RTP: 5, Arrival: 3}},
		},
		"stamps on the marker": {
			[]Packet{{RTP: 0}, {RTP: 5, Marker: true}, {RTP: 5}, {RTP: 9, Marker: true}},
			[]model.Frame{{RTP: 5, Arrival: 1}, {RTP: 9, Arrival: 3}},
		},
		"no marker": {
			[]Packet{{RTP: 5}, {RTP: 5}, {RTP: 9}, {RTP: 13}},
			[]model.Frame{{RTP: 5, Arrival: 1}, {RTP: 9, Arrival: 3}},
		},
		"one marker, and no more": {
			[]Packet{{RTP: 1, Marker: true}, {RTP: 5}, {RTP: 9}, {RTP: 13}},
			[]model.Frame{{RTP: 1, Arrival: 1}, {RTP: 5, Arrival: 2}, {RTP: 9, Arrival: 3}},
		},
		"a lost marker": {
			[]Packet{{RTP: 1, Marker: true}, {RTP: 5}, {RTP: 9, Lost: 1, Marker: true}},
			[]model.Frame{{RTP: 1, Arrival: 1}, {RTP: 5, Arrival: 2}, {RTP: 9, Arrival: 3, Lost: 1}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			var got []model.Frame
			r := rig{t: t, Depacketizer: NewOpaque(true, func(f Frame) { got = append(got, f.Frame) })}
			r.push(c.packets...)
			if !slices.Equal(got, c.want) {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}
