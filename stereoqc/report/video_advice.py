"""What each fault does to a viewer, and how to avoid it. Keyed by the name of its grade."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Advice:
    fault: str
    effect: str
    remedy: str
    brief: str  # the remedy in one line


# In the order in which to deal with them: swapped views turn the parallax round, and a lag distorts it.
ADVICE = {
    "channel_mismatch": Advice(
        "Swapped views",
        "Each eye gets the other's picture. Near things seem far while they still cover what is behind "
        "them, which viewers seldom recognise but find very uncomfortable.",
        "Check the eye order of the footage, of the export and in the file's metadata, and exchange the "
        "views in these shots. Titles and graphics set at the wrong depth can give the same reading.",
        "Check the eye order. `stereoqc fix` exchanges the views where it is sure.",
    ),
    "temporal_shift": Advice(
        "Views out of sync",
        "One eye sees each moment later than the other. Whatever moves up or down is hard to fuse, and "
        "whatever moves sideways is at the wrong depth.",
        "Genlock the cameras, or shoot at a higher frame rate. Whole frames can be removed afterwards, by "
        "slipping one view in the editor or with stereoqc fix; a fraction of a frame needs retiming.",
        "Genlock the cameras; `stereoqc fix` removes whole frames of lag.",
    ),
    "depth_conflict": Advice(
        "Depth conflict",
        "A title, logo or graphic covers the scene, while its parallax puts it behind what it covers. The "
        "two cues contradict each other, so it is hard to read and strains the eyes.",
        "Give it more negative parallax than the nearest thing that it covers at any time, by moving it to "
        "the right in the left view and to the left in the right one. Or place it over distant background.",
        "Move the title in front of all that it covers.",
    ),
    "vertical_shift": Advice(
        "Vertical shift",
        "One view sits higher than the other. The eyes can hardly move apart vertically, so they tire "
        "quickly or see double.",
        "Calibrate the camera, or align the views in the editor until a distant point has the same height "
        "in both. Crop and stabilise both views together.",
        "Bring the views to one height, or let `stereoqc fix` do it.",
    ),
    "rotation": Advice(
        "Rotation mismatch",
        "One view is turned against the other. The centre fuses, but towards the sides the views drift "
        "apart vertically and strain the eyes.",
        "Calibrate the camera or level both cameras of the rig. In the editor, turn one view until the "
        "same details are level at both edges.",
        "Turn one view until both are level, or let `stereoqc fix` do it.",
    ),
    "scale": Advice(
        "Scale mismatch",
        "One view is larger than the other. The top and bottom are hard to fuse, and flat surfaces seem "
        "slanted.",
        "Use the same focal length and focus distance for both lenses, and one calibration per lens. In "
        "the editor, resize one view to match the other.",
        "Resize one view to match the other, or let `stereoqc fix` do it.",
    ),
    "positive_parallax": Advice(
        "Background too far",
        "The farthest content lies so far apart in the two views that the eyes may have to turn outwards, "
        "which they never do in the real world.",
        "Keep the lenses parallel. In the editor, shift the views horizontally: in a headset the horizon "
        "should have no parallax, and on a screen less than the distance between the eyes.",
        "Shift the views to bring the background nearer; for VR180, `stereoqc fix` does it.",
    ),
    "negative_parallax": Advice(
        "Objects too close",
        "The eyes must cross strongly while they stay focused on the display. Close objects look double, "
        "and long looks at them are tiring.",
        "Keep subjects, titles and the camera's support further from the lenses; for VR180, about a metre. "
        "If the whole scene is too near, shift the views horizontally.",
        "Keep things further from the lenses, or shorten the shot.",
    ),
    "depth_budget": Advice(
        "Too much depth",
        "The nearest and the farthest content are too far apart to be fused together, and no horizontal "
        "shift can bring both into comfort.",
        "Bring the cameras closer together, step back from the foreground, or choose a nearer background.",
        "Bring the cameras closer together, or step back from the foreground.",
    ),
    "color_mismatch": Advice(
        "Colour mismatch",
        "The eyes see different colour or brightness. Surfaces seem to shimmer, and viewers tire sooner.",
        "Lock exposure and white balance to the same values for both views, and shade both lenses from "
        "flare. In the editor, match one view's colour to the other before grading.",
        "Match one view's colour to the other, or let `stereoqc fix` do it.",
    ),
    "sharpness_mismatch": Advice(
        "Sharpness mismatch",
        "One view is softer than the other, in whole or in part. Fine depth is lost, and it feels like a "
        "smudge on one lens of a pair of glasses.",
        "Clean both lenses and match their focus and aperture before shooting. Sharpen, denoise and "
        "compress both views alike.",
        "Clean and focus both lenses, and shoot again: blur cannot be undone.",
    ),
}
