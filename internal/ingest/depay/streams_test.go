package depay

import (
	"bytes"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/av1"
	rtpcodecs "github.com/pion/rtp/codecs"

	"genlock/internal/media"
	"genlock/internal/media/drops"
	"genlock/internal/testkit/mutate"
)

// encoded returns six frames of 64x48 from ffmpeg, with a key frame every three, and a tone if a codec for it is given.
func encoded(t testing.TB, options string) []byte {
	out, err := exec.CommandContext(t.Context(), "ffmpeg", strings.Fields("-v error -f lavfi -i "+
		"testsrc=s=64x48:r=25:d=0.24[out0];sine=d=0.24[out1] -pix_fmt yuv420p -g 3 -bf 0 "+options+" -")...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// filmed returns the packets of each frame of a codec that markedFrames handles.
func filmed(t testing.TB, codec media.Codec) (frames [][]Packet) {
	add := func(payloads [][]byte) { frames = append(frames, packets(uint32(3600*len(frames)), payloads...)) }
	if codec == media.MPEG4 {
		for stream := encoded(t, "-c:v mpeg4 -f m4v"); len(stream) > 0; {
			end := bytes.Index(stream, []byte{0, 0, 1, 0xb6}) + 4
			if next := bytes.Index(stream[end:], startCode); next >= 0 {
				end += next
			} else {
				end = len(stream)
			}
			add(slices.Collect(slices.Chunk(stream[:end], 40)))
			stream = stream[end:]
		}
		return frames
	}
	var units av1.Bitstream
	if err := units.Unmarshal(encoded(t, "-c:v libaom-av1 -usage realtime -lag-in-frames 0 -f obu")); err != nil {
		t.Fatal(err)
	}
	var frame []byte
	for _, unit := range units {
		if frame = appendOBU(frame, unit); unit[0]>>3 == 6 {
			add(new(rtpcodecs.AV1Payloader).Payload(20, frame))
			frame = nil
		}
	}
	return frames
}

func TestFramedCodecs(t *testing.T) {
	for _, codec := range []media.Codec{media.AV1, media.MPEG4} {
		frames, rtpmap := filmed(t, codec), codec.Traits().RTPNames[0]+"/90000"
		all := slices.Concat(frames...)
		for name, c := range map[string]struct {
			packets []Packet
			want    string
		}{
			"whole":          {all, "KppKpp"},
			"joined late":    {slices.Concat(frames[1:]...), "xxKpp"},
			"a frame lost":   {without(all, len(frames[0]), len(frames[0])+len(frames[1])), "KdKpp"},
			"never a marker": {append(unmarked(all), frames[0][0]), "KppKpp"},
		} {
			t.Run(string(codec)+"/"+name, func(t *testing.T) {
				r := newRig(t, rtpmap, "")
				r.push(c.packets...)
				r.wantKinds(c.want)
				header, err := media.MP4Header(media.MP4Track{ID: 1, Timescale: 90000, Format: *r.frames[len(r.frames)-1].Format})
				tracks, failure := media.ReadMP4Header(header)
				if err != nil || failure != nil || tracks[0].Format.String() != string(codec)+" 64x48" ||
					!tracks[0].Format.Continues(*r.frames[len(r.frames)-1].Format) {
					t.Errorf("MP4 gives back %+v: %v, %v", tracks, err, failure)
				}
			})
		}
	}
}

func fuzzFramed(f *testing.F, codec media.Codec) {
	fuzz(f, codec.Traits().RTPNames[0]+"/90000", "", slices.Concat(filmed(f, codec)[:2]...), func(frame Frame) bool {
		_, _ = media.MP4Header(media.MP4Track{ID: 1, Timescale: 90000, Format: *frame.Format})
		_, err := frame.Format.CodecString()
		return frame.Format.Width > 0 && err == nil
	})
}

func FuzzAV1(f *testing.F) { fuzzFramed(f, media.AV1) }

func FuzzMPEG4(f *testing.F) { fuzzFramed(f, media.MPEG4) }

func TestG722HasTwoSamplesToAByteAndATick(t *testing.T) {
	r := newRig(t, "G722/8000", "")
	r.push(packets(0, filler(160, 0))...)
	if f := r.frames[0]; f.Samples != 320 || f.Format.SampleRate != 16000 {
		t.Errorf("got %d samples of %v", f.Samples, f.Format)
	}
}

func TestTransportStream(t *testing.T) {
	for options, want := range map[string]string{
		"-c:v libx264 -c:a aac":                             "h264 64x48, aac 44100 Hz",
		"-c:v libx265 -x265-params log-level=none -c:a mp2": "h265 64x48, mpa 44100 Hz",
		"-c:v mpeg4 -c:a ac3":                               "mpeg4 64x48",
	} {
		r := newRig(t, "MP2T/90000", "")
		stream := encoded(t, options+" -omit_video_pes_length 0 -f mpegts")
		r.push(packets(0, slices.Collect(slices.Chunk(stream, 7*TransportPacket))...)...)
		r.Flush()
		isSound := func(f Frame) bool { return f.Samples > 0 }
		got := r.frames[0].Format.String()
		if i := slices.IndexFunc(r.frames, isSound); i >= 0 {
			got = r.frames[len(r.frames)-1].Program[0].Format.String() + " 64x48, " + r.frames[i].Format.String()
		}
		r.frames = slices.DeleteFunc(r.frames, isSound)
		r.wantKinds("KppKpp")
		named := slices.ContainsFunc(r.assumed, func(s string) bool { return strings.Contains(s, "AC-3") })
		if got != want || r.frames[1].RTP-r.frames[0].RTP != 3600 || strings.Contains(options, "ac3") != named {
			t.Errorf("%s gives %s, and says %q", options, got, r.assumed)
		}
	}
	r := newRig(t, "MP2T/90000", "")
	err := r.Push(Packet{Payload: encoded(t, "-c:v mpeg2video -an -f mpegts")})
	if err == nil || !strings.Contains(err.Error(), "MPEG-2 video") {
		t.Errorf("another codec gives %v", err)
	}
}

func TestALostTransportPacketDamagesItsFrame(t *testing.T) {
	r := newRig(t, "MP2T/90000", "")
	all := packets(0, slices.Collect(slices.Chunk(encoded(t, "-c:v libx264 -qp 1 -an -f mpegts"), TransportPacket))...)
	r.push(without(all, 12, 13)...)
	r.Flush()
	r.wantKinds("DddKp")
}

func FuzzTransport(f *testing.F) {
	mutate.Fuzz(f, encoded(f, "-c:v libx264 -c:a aac -b:a 8k -f mpegts"), func(t *testing.T, in []byte) {
		d := NewTransport(drops.Log{}, func(frame Frame) {
			if !frame.Undecodable && (len(frame.Data) == 0 || frame.Format == nil || len(frame.Program) == 0) {
				t.Fatalf("gave %+v", frame)
			}
		})
		_ = d.Push(Packet{Payload: in})
		d.Flush()
	})
}
