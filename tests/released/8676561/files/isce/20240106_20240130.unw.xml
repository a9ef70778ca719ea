<imageFile>
  <property name="width">
    <value>20</value>
  </property>
  <property name="length">
    <value>16</value>
  </property>
  <property name="number_bands">
    <value>2</value>
  </property>
  <property name="data_type">
    <value>FLOAT</value>
  </property>
  <property name="scheme">
    <value>BIL</value>
  </property>
  <property name="byte_order">
    <value>l</value>
  </property>
  <property name="access_mode">
    <value>read</value>
  </property>
  <property name="family">
    <value>image</value>
  </property>
  <property name="file_name">
    <value>20240106_20240130.unw</value>
  </property>
  <property name="image_type">
    <value>unw</value>
  </property>
  <property name="fringecut_record">
    <value>{"record_version":1,"version":"0.1.0","command":"stack","settings":{"method":"auto","solver":"auto","reference_pixel":null,"goldstein":0.0,"threshold":null,"exponent":1.0,"stack":"1b20dec49d720bfe72761e2685f8b1f09dd0f7fccd5c14607bbcfaeaa081c16f","width":null,"dtype":null,"byte_order":null,"sidecar":null},"inputs":[["/data/example/20240106_20240130.tif",2926,1798162853269471606]],"result":{"dates":["2024-01-06","2024-01-30"],"valid":1.0,"trusted":1.0,"components":1}}</value>
  </property>
  <component name="coordinate1">
    <factorymodule>isceobj.Image</factorymodule>
    <factoryname>createCoordinate</factoryname>
    <property name="startingvalue">
      <value>10.0</value>
    </property>
    <property name="delta">
      <value>0.01</value>
    </property>
    <property name="size">
      <value>20</value>
    </property>
    <property name="endingvalue">
      <value>10.2</value>
    </property>
  </component>
  <component name="coordinate2">
    <factorymodule>isceobj.Image</factorymodule>
    <factoryname>createCoordinate</factoryname>
    <property name="startingvalue">
      <value>50.0</value>
    </property>
    <property name="delta">
      <value>-0.02</value>
    </property>
    <property name="size">
      <value>16</value>
    </property>
    <property name="endingvalue">
      <value>49.68</value>
    </property>
  </component>
</imageFile>
