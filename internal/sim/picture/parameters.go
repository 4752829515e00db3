package picture

// NAL unit headers: nal_ref_idc and nal_unit_type (table 7-1).
const (
	headerSlice = 0x41
	headerIDR   = 0x65
	headerSEI   = 0x06
	headerSPS   = 0x67
	headerPPS   = 0x68
)

const (
	frameNumBits = 16

	// At this quantiser a lone DC coefficient of n adds exactly n to each
	// sample of its 4x4 block (8.5.12), which makes the coding lossless.
	exactQP = 16
)

// levelIDC picks from table A-1. It starts at 3.1, whose bit rate leaves room
// for raw macroblocks and filler.
func levelIDC(macroblocks, fps int) int {
	for _, l := range []struct{ idc, perFrame, perSecond int }{
		{31, 3600, 108_000},
		{41, 8192, 245_760},
		{42, 8704, 522_240},
		{51, 36_864, 983_040},
	} {
		if macroblocks <= l.perFrame && macroblocks*fps <= l.perSecond {
			return l.idc
		}
	}
	return 52
}

// ParameterSets returns the SPS and PPS of a stream of this size and nominal
// frame rate (7.3.2.1.1 and 7.3.2.2).
func ParameterSets(width, height, fps int) (sps, pps []byte) {
	cols, rows := macroblocksIn(width), macroblocksIn(height)
	var w bitWriter
	w.u(8, 66)   // profile_idc: baseline
	w.u(8, 0xc0) // constraint_set0 and 1: constrained baseline
	w.u(8, levelIDC(cols*rows, fps))
	w.ue(0) // seq_parameter_set_id
	w.ue(frameNumBits - 4)
	w.ue(2)       // pic_order_cnt_type: output order is decoding order
	w.ue(1)       // max_num_ref_frames
	w.flag(false) // gaps_in_frame_num_value_allowed_flag
	w.ue(cols - 1)
	w.ue(rows - 1)
	w.flag(true) // frame_mbs_only_flag
	w.flag(true) // direct_8x8_inference_flag
	cropRight, cropBottom := cols*mbSize-width, rows*mbSize-height
	cropped := cropRight+cropBottom > 0
	w.flag(cropped)
	if cropped {
		w.ue(0)
		w.ue(cropRight / 2)
		w.ue(0)
		w.ue(cropBottom / 2)
	}
	w.flag(true) // vui_parameters_present_flag
	writeVUI(&w, fps)
	sps = w.nal(headerSPS)

	w.ue(0)   // pic_parameter_set_id
	w.ue(0)   // seq_parameter_set_id
	w.u(2, 0) // CAVLC, no field order
	w.ue(0)   // num_slice_groups_minus1
	w.ue(0)   // num_ref_idx_l0_default_active_minus1
	w.ue(0)   // num_ref_idx_l1_default_active_minus1
	w.u(3, 0) // no weighted prediction
	w.se(exactQP - 26)
	w.se(0)       // pic_init_qs_minus26
	w.se(0)       // chroma_qp_index_offset
	w.flag(true)  // deblocking_filter_control_present_flag
	w.flag(false) // constrained_intra_pred_flag
	w.flag(false) // redundant_pic_cnt_present_flag
	return sps, w.nal(headerPPS)
}

// writeVUI follows E.1.1.
func writeVUI(w *bitWriter, fps int) {
	w.flag(true)      // aspect_ratio_info_present_flag
	w.u(8, 1)         // square samples
	w.flag(false)     // overscan_info_present_flag
	w.flag(true)      // video_signal_type_present_flag
	w.u(3, 5)         // video_format: unspecified
	w.flag(false)     // video_full_range_flag
	w.flag(true)      // colour_description_present_flag
	w.u(24, 0x010101) // BT.709 primaries, transfer and matrix
	w.flag(false)     // chroma_loc_info_present_flag
	w.flag(true)      // timing_info_present_flag
	w.u(32, 1)        // num_units_in_tick
	w.u(32, 2*fps)    // time_scale, in fields
	w.flag(false)     // fixed_frame_rate_flag
	w.u(3, 0)         // no HRD parameters, no pic_struct
	w.flag(true)      // bitstream_restriction_flag
	w.flag(true)      // motion_vectors_over_pic_boundaries_flag
	w.ue(0)           // max_bytes_per_pic_denom
	w.ue(0)           // max_bits_per_mb_denom
	w.ue(15)          // log2_max_mv_length_horizontal
	w.ue(15)          // log2_max_mv_length_vertical
	w.ue(0)           // max_num_reorder_frames
	w.ue(1)           // max_dec_frame_buffering
}
