package graph

// AACEncoder delays the sound by media.AACFrameLength samples, which GStreamer
// does not take off the timestamps.
func AACEncoder(rate, channels int) Step {
	return Step{Factory: "avenc_aac", Props: Props{
		// The encoder spends several times the CPU on a rate that plain sound cannot fill.
		"bitrate": min(3*max(rate, 8000), 64000) * channels,
		// At these rates, the slower tools buy nothing that can be heard.
		"aac-coder": Text("fast"), "aac-pns": false, "aac-tns": false,
	}}
}

// H264Encoder encodes at constant quality, with no B-frames and a key frame
// every so many. A live one holds no frame back.
func H264Encoder(keyInterval uint, live bool) []Step {
	props := Props{
		"pass": Text("qual"), "quantizer": uint(21), "bitrate": uint(50_000), "speed-preset": Text("veryfast"),
		"bframes": uint(0), "key-int-max": keyInterval,
	}
	if live {
		props["tune"] = Text("zerolatency")
	}
	return []Step{
		{Factory: "x264enc", Props: props},
		Only("video/x-h264, stream-format=avc, alignment=au"),
	}
}
