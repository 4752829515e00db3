package sdp

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"genlock/internal/media"
)

const (
	// The parameter sets are x264's and x265's, for 320x240.
	h264     = "m=video 0 RTP/AVP 96\na=rtpmap:96 H264/90000\n"
	h264Sets = "a=fmtp:96 sprop-parameter-sets=Z2QADazZQUH7ARAAAAMAEAAAAwMg8UKZYA==,aOvjyyLA\n"
	h265     = "m=video 0 RTP/AVP 96\na=rtpmap:96 H265/90000\na=fmtp:96 sprop-vps=QAEMAf//AWAAAAMAkAAAAwAAAwA8lZgJ;" +
		"sprop-sps=QgEBAWAAAAMAkAAAAwAAAwA8oAoIDxZZWaSTK8BaAgAAAwACAAADADIQ"
	aac  = "m=audio 0 RTP/AVP 97\na=rtpmap:97 MPEG4-GENERIC/16000\na=fmtp:97 "
	latm = "m=audio 0 RTP/AVP 97\na=rtpmap:97 MP4A-LATM/16000\na=fmtp:97 "
	pcma = "m=audio 0 RTP/AVP 8\n"
)

// oddities gives each description's tracks, and part of its one warning if any.
var oddities = map[string]struct{ text, tracks, warning string }{
	"no session lines": {h264 + h264Sets + pcma, "h264 320x240 @90000, pcma 8000 Hz x1 @8000", ""},
	"H.265":            {h265 + ";sprop-pps=RAHBcrRiQA==", "h265 320x240 @90000", ""},
	"stray spaces, case and endings": {"m=VIDEO 0 RTP/AVP 96\t \r\r a=RTPMAP:96  h264/90000 \r\n" + h264Sets + "\x00",
		"h264 320x240 @90000", ""},
	"no parameter sets":         {h264, "h264 @90000", ""},
	"parameter sets incomplete": {h265, "h265 @90000", "parameter sets are missing"},
	"an invalid SPS": {h264 + "a=fmtp:96 sprop-parameter-sets=Z2Q=,aOvjyyLA", "h264 @90000",
		"sequence parameter set is invalid"},
	"no clock rates": {"m=video 0 RTP/AVP 96\na=rtpmap:96 H264\nm=audio 0 RTP/AVP 0\na=rtpmap:0 PCMU",
		"h264 @90000, pcmu 8000 Hz x1 @8000", ""},
	"a static type mapped otherwise": {pcma + "a=rtpmap:8 PCMU/8000/1", "pcmu 8000 Hz x1 @8000",
		"payload type 8 means PCMA"},
	"a dynamic type with no map":  {"m=video 0 RTP/AVP 96", "", "96 has no rtpmap"},
	"a usable type after another": {"m=audio 0 RTP/AVP 3 10", "l16 44100 Hz x2 @44100", ""},
	"a metadata track": {"m=application 0 RTP/AVP 107\n" + pcma, "pcma 8000 Hz x1 @8000",
		`track 1: skipped: "application" is neither`},
	"a made-up media line": {h264 + "m=application/x 0 RTP/AVP a/1/9", "h264 @90000", "track 2: skipped"},
	"a short media line":   {"m=video 0", "", "incomplete"},
	"an unsupported codec": {"m=video 0 RTP/AVP 96\na=rtpmap:96 H261/90000", "",
		`"H261" is not supported`},
	"interleaved H.264": {h264 + "a=fmtp:96 packetization-mode=2;sprop-interleaving-depth=4", "", "interleaved"},
	"SRTP":              {"m=audio 0 RTP/SAVP 0\na=crypto:1 x", "pcmu 8000 Hz x1 @8000", ""},
	"a map for another number": {"m=video 0 RTP/AVP 98\na=rtpmap:96 H264/90000\n" + h264Sets, "h264 320x240 @90000",
		"98 is offered but 96 is mapped"},
	"parameters for another number": {"m=video 0 RTP/AVP 98\na=rtpmap:98 H264/90000\n" + h264Sets, "h264 320x240 @90000",
		"only fmtp line is for payload type 96"},
	"parameters and no map": {"m=video 0 RTP/AVP 96\n" + h264Sets, "h264 320x240 @90000",
		"its parameters are those of H264"},
	"a map before its media line": {"a=rtpmap:96 H265/90000\nm=video 0 RTP/AVP 96", "h265 @90000", ""},
	"no payload type": {"m=video 0 RTP/AVP\na=rtpmap:96 H264/90000", "h264 @90000",
		"mapped but not offered"},
	"sound called video": {"m=video 0 RTP/AVP 8", "pcma 8000 Hz x1 @8000",
		"called video but its codec is pcma"},
	"MPEG audio":                     {"m=audio 0 RTP/AVP 14", "mpa 48000 Hz x1 @90000", ""},
	"PCM":                            {"m=audio 0 RTP/AVP 97\na=rtpmap:97 PCM/16000", "l16 16000 Hz x1 @16000", ""},
	"an absurd clock":                {"m=video 0 RTP/AVP 96\na=rtpmap:96 H264/25", "", "25 Hz is not believable"},
	"MJPEG with its size":            {"m=video 0 RTP/AVP 26\na=x-dimensions: 2592, 1944", "mjpeg 2592x1944 @90000", ""},
	"AAC whose config differs":       {aac + "SizeLength=13; IndexLength=3; config=1190;", "aac 48000 Hz x2 @16000", ""},
	"AAC with its config alone":      {aac + "config=1408", "aac 16000 Hz x1 @16000", "assuming AAC-hbr"},
	"AAC with no config":             {aac + "sizelength=13", "aac 16000 Hz x1 @16000", "assuming AAC-LC at 16000 Hz"},
	"AAC with further header fields": {aac + "config=1408;sizelength=13;CTSDeltaLength=16", "", "ctsdeltalength"},
	"interleaved AAC":                {aac + "config=1408;sizelength=13;maxDisplacement=5", "", "interleaved AAC"},
	"LATM":                           {latm + "cpresent=0;config=400028103fc0", "aac 16000 Hz x1 @16000", ""},
	"LATM with its config in band":   {latm + "cpresent=1", "aac 16000 Hz x1 @16000", ""},
	"Opus with an empty fmtp": {"m=audio 0 RTP/AVP 96\na=rtpmap:96 opus/48000/2\na=fmtp:96",
		"opus 48000 Hz x1 @48000", ""},
	"stereo Opus": {"m=audio 0 RTP/AVP 96\na=rtpmap:96 opus/48000/2\na=fmtp:96 sprop-stereo=1",
		"opus 48000 Hz x2 @48000", ""},
}

func TestParse(t *testing.T) {
	for name, c := range oddities {
		t.Run(name, func(t *testing.T) {
			s, err := Parse([]byte(c.text))
			if err != nil {
				t.Fatal(err)
			}
			var tracks []string
			for _, track := range s.Tracks {
				text := track.Format.String()
				if !track.Format.Codec.IsVideo() {
					text += fmt.Sprint(" x", track.Format.Channels)
				}
				tracks = append(tracks, fmt.Sprint(text, " @", track.ClockRate))
			}
			if got := strings.Join(tracks, ", "); got != c.tracks {
				t.Errorf("tracks are %q, want %q", got, c.tracks)
			}
			if len(s.Warnings) != min(1, len(c.warning)) || !strings.Contains(strings.Join(s.Warnings, ""), c.warning) {
				t.Errorf("warnings are %q, want %q", s.Warnings, c.warning)
			}
		})
	}
	t.Run("parameter sets lose their start codes and need no order", func(t *testing.T) {
		want, _ := Parse([]byte(h264 + h264Sets))
		got, _ := Parse([]byte(h264 +
			"a=fmtp:96 sprop-parameter-sets=aOvjyyLAAAAAAQ,Z2QADazZQUH7ARAAAAMAEAAAAwMg8UKZYAAAAAE="))
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
	t.Run("chooses the first of each kind, with its control and address", func(t *testing.T) {
		s, _ := Parse([]byte("c=IN IP4 127.0.0.2/8\na=control:*\n" + pcma +
			"a=control:a\nm=audio 0 RTP/AVP 0\nm=video 5004 RTP/AVP 26\na=control:v\n" + h264))
		video, audio := s.Choose()
		if got := fmt.Sprintln(s.Control, audio.Control, video.Control, video.Address, video.Port,
			video.RTCPPort); got != "* a v 127.0.0.2 5004 5005\n" {
			t.Errorf("got %s", got)
		}
	})
}

func TestLimits(t *testing.T) {
	largest := pcma + strings.Repeat("x", MaxSize-len(pcma))
	if s, err := Parse([]byte(largest)); err != nil || len(s.Tracks) != 1 {
		t.Errorf("the largest description gave %v, %v", s, err)
	}
	for want, text := range map[string]string{"larger than 64 KiB": largest + "x", "no media": "v=0\n"} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for _, text := range []string{strings.Repeat("m=\n", 20000),
		"m=audio 0 RTP/AVP" + strings.Repeat(" 0", 20000) + "\na=rtpmap:0 X"} {
		if s, _ := Parse([]byte(text)); len(s.Warnings) > maxTracks+1 {
			t.Errorf("%d warnings for %.20q", len(s.Warnings), text)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range oddities {
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := Parse([]byte(text))
		if err != nil {
			return
		}
		if len(s.Tracks)+len(s.Warnings) == 0 {
			t.Error("neither a track nor a warning")
		}
		for _, track := range s.Tracks {
			// The receiver divides by these.
			if f := track.Format; track.ClockRate <= 0 || !f.Codec.IsVideo() && min(f.SampleRate, f.Channels) <= 0 {
				t.Errorf("gave %+v", track)
			}
		}
	})
}

func TestTheMicrophoneIsChosenBeforeTheLoudspeaker(t *testing.T) {
	const speaker, microphone = "m=audio 0 RTP/AVP 8\r\na=sendonly", "m=audio 0 RTP/AVP 0\r\na=recvonly"
	for text, want := range map[string]media.Codec{
		speaker + "\r\n" + microphone: media.PCMU, speaker + microphone: media.PCMU, speaker: media.PCMA,
	} {
		session, err := Parse([]byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if _, audio := session.Choose(); audio.Format.Codec != want {
			t.Errorf("%q gives %v", text, audio.Format)
		}
	}
}
