"""The button that remembers a rig's rest pose."""

from typing import Any

import bpy
from bpy.app.translations import pgettext_rpt

from ..curves.skip import Skip
from ..rest_pose.skeleton import remember
from .running import poll_mode


def _rigs(context: Any) -> list[Any]:
    chosen = dict.fromkeys([context.view_layer.objects.active, *context.view_layer.objects.selected])
    return [item for item in chosen if item and item.pose and not item.library]


class ROTATION_TOOLS_OT_remember_rest(bpy.types.Operator):
    bl_idname = "rotation_tools.remember_rest"
    bl_label = "Remember Rest Pose"
    bl_description = (
        "Keep the rig's rest pose as it is now, so that its actions can be adapted after you change it"
    )
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not _rigs(context):
            cls.poll_message_set("Select an armature first")
            return False
        return poll_mode(cls, context)

    def execute(self, context: Any) -> Any:
        try:
            for rig in _rigs(context):
                remember(rig)
        except Skip as skip:
            self.report({"ERROR"}, skip.reason.translated(pgettext_rpt))
            return {"CANCELLED"}
        self.report({"INFO"}, pgettext_rpt("Rest pose remembered"))
        return {"FINISHED"}


CLASSES = (ROTATION_TOOLS_OT_remember_rest,)
