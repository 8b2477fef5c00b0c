<!-- Plan once a second and follow the plan. After a failure, wait and try again. -->
<root BTCPP_format="4" main_tree_to_execute="ToWaypoint">
  <BehaviorTree ID="ToWaypoint">
    <RecoveryNode number_of_retries="6">
      <PipelineSequence>
        <RateController hz="1.0">
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="planner"/>
        </RateController>
        <FollowPath path="{path}" controller_id="controller"/>
      </PipelineSequence>
      <Sleep msec="2000"/>
    </RecoveryNode>
  </BehaviorTree>
</root>
